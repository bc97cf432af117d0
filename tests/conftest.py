from typing import NamedTuple

import matplotlib as mpl
import pytest
from hypothesis import settings

from barymot._base.runtime import Runtime
from barymot._cli import main

mpl.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def runtime():
    with Runtime() as opened:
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
