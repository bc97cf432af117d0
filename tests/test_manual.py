"""The code blocks of this manual and the released one, the examples, and the installed package."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import barymot
from barymot._cli import main
from barymot._cli.parser import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = {
    f"{path.stem}, {name}": text
    for path in sorted((ROOT / "tests" / "saved").glob("manual_*.md"))
    for name, text in re.findall(r"<!-- (\S+) -->([\s\S]*?)(?=<!--|\Z)", path.read_text("utf-8"))
}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_blocks(text, page):
    """A page's Python blocks share their names. `make` would run these tests, so it is dry-run."""
    names = {"__name__": "__main__"}
    shutil.copytree(ROOT / "datasets", "datasets")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page, "exec"), names)
            continue
        for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
            if program == "barymot":
                named = (sorted(map(str, Path().glob(a))) if "*" in a else [a] for a in arguments)
                assert main([name for group in named for name in group]) == 0
            elif program == "make":
                run("make", "--dry-run", *arguments, cwd=ROOT)
            else:  # test_the_installed_package_runs does this
                assert (program, *arguments) == ("pip", "install", ".")


@pytest.mark.parametrize("page", RELEASED)
def test_the_programs_of_a_released_manual_run(page, here):
    run_blocks(RELEASED[page], page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, here):
    run_blocks(text := page.read_text(encoding="utf-8"), page.name)
    for target in re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"(?s)```.*?```|`.*?`", "", text)):
        assert (page.parent / target).exists()


def test_every_option_has_its_help():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    assert not [x for c in commands for x in c._actions if x.option_strings and not x.help]


EXAMPLES = [
    pytest.param(
        path, id=path.name, marks=[pytest.mark.extras] * ("torch" in path.read_text("utf-8"))
    )
    for path in sorted((ROOT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("script", EXAMPLES)
def test_an_example_runs_and_the_docs_show_it(script, here):
    if "import torch" in script.read_text("utf-8"):
        pytest.importorskip("torch")
    runpy.run_path(str(script))["main"](small=True)
    assert (here / f"{script.stem}.png").stat().st_size > 1_000
    assert f"pictures/{script.stem}.png" in (ROOT / "docs" / "examples.md").read_text("utf-8")


def test_the_sample_files_come_from_their_generator(here):
    runpy.run_path(str(ROOT / "datasets" / "make.py"))["main"]()
    for path in here.iterdir():
        made, kept = barymot.read(path), barymot.read(ROOT / "datasets" / path.name)
        np.testing.assert_allclose(made.points, kept.points, atol=2e-3)


def test_the_installed_package_runs(here):
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    run(*pip, "--target", "site", str(ROOT))
    assert (here / "site" / "barymot" / "py.typed").exists()
    code = "import barymot, barymot._cli as c; c.main(['demo']); print(barymot.__file__)"
    output = run(sys.executable, "-c", code, env={**os.environ, "PYTHONPATH": str(here / "site")})
    assert str(here / "site") in output
    assert (here / "barymot-demo.png").exists()
