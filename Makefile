# Each target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test test-extras lint docs frameworks formats everything lowest signatures benchmark

demo: $(VENV)/.base
	$(VENV)/bin/barymot demo

test: $(VENV)/.test
	$(VENV)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.lint $(VENV)/.test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache --no-logo

docs: $(VENV)/.docs
	$(VENV)/bin/python -m sphinx --quiet --fail-on-warning --fresh-env docs site

# Without torch and JAX, the tests of gradients are skipped.
frameworks: $(VENV)/.frameworks

# Without the extras for file formats, and their own libraries, the tests of those are skipped.
formats: $(VENV)/.peers

# The tests that `make test` skips for those reasons.
test-extras: $(VENV)/.test frameworks formats
	$(VENV)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m extras

# All that the checks can use, in one step.
everything: | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable ".[lint,test,docs,frameworks,peers]"
	cd $(VENV) && touch .base .lint .test .docs .frameworks .peers

# The tests, with each requirement of the package and its formats at the lowest version that it allows.
lowest: | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet uv
	$(VENV)/bin/uv venv --quiet --clear --seed --python $(VENV)/bin/python $(VENV)/lowest
	$(VENV)/bin/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct -e ".[test,dicom,itk,vtk,netcdf,geotiff,fcs,anndata,peers]"
	$(VENV)/lowest/bin/python -m pytest -n auto --maxprocesses 4

# Record the types for which `barymot compile` compiles. A fresh cache shows those of inner loops too.
signatures: $(VENV)/.test
	echo [] > barymot/_base/compiling/signatures.json
	NUMBA_CACHE_DIR=$$(mktemp -d) $(VENV)/bin/python -m pytest -n auto --record-signatures

benchmark: $(VENV)/.benchmark
	$(VENV)/bin/python -m benchmarks $(ARGS)

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@
