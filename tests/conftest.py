import json
from typing import NamedTuple

import matplotlib as mpl
import pytest
from hypothesis import settings

from barymot._base.compiling import signatures
from barymot._base.runtime import Runtime
from barymot._cli import main
from barymot._model.mesh import interior

mpl.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--record-signatures", action="store_true", help="see make signatures")


def pytest_collection_modifyitems(items):
    """`make test-extras` runs the files that skip some tests without an extra."""
    for item in items:
        if "formats" in item.path.parts or item.path.stem in (
            "test_devices",
            "test_gradients",
            "test_odd_surroundings",
        ):
            item.add_marker("extras")


@pytest.fixture(autouse=True, scope="session")
def _barymot_compile_knows_every_loop_that_ran(request):
    yield
    used = set(map(json.dumps, signatures.in_use()))
    if not request.config.getoption("record_signatures"):
        known = set(map(json.dumps, json.loads(signatures.TABLE.read_text("utf-8"))))
        assert not used - known, "barymot compile would miss these; run make signatures"
        return
    import fcntl

    with signatures.TABLE.open("r+", encoding="utf-8") as table:
        fcntl.flock(table, fcntl.LOCK_EX)  # each worker adds its own
        rows = sorted(used.union(map(json.dumps, json.load(table))))
        table.seek(0)
        table.write("[\n" + ",\n".join(rows) + "\n]\n")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def runtime():
    with Runtime() as opened:
        yield opened


@pytest.fixture
def levels_alone(monkeypatch):
    """Leave the proof to AAM's levels, without the pairs' bound and the LP."""
    monkeypatch.setattr("barymot._solvers.free.strategies.factored.LP_POINTS", 0)
    monkeypatch.setattr("barymot._solvers.free.strategies.factored.pairs_may_help", lambda _: False)


@pytest.fixture
def coarse_solids(monkeypatch):
    monkeypatch.setattr(interior, "VOXELS", 2_500)
    monkeypatch.setattr(interior, "MOST_VOXELS", 96**3)


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as opened,
    ):
        yield opened


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    from matplotlib.pyplot import close

    close("all")


@pytest.fixture
def cli(here, capsys):
    """Run a command line in an empty folder."""

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return Outcome(
            status, out, "".join(e for e in err.splitlines(True) if "compiling" not in e)
        )

    return run
