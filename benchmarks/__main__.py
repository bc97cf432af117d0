"""Run the benchmark, and print its table."""

import argparse
import re
from pathlib import Path

from . import report
from .rows import KNOWN, ROWS
from .timing import in_turns, measure


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public files (default: stand-ins)")
    parser.add_argument("--only", default="", help="a regular expression for the cases to run")
    parser.add_argument("--plot", type=Path, help="save the plot of cost against time here")
    arguments = parser.parse_args()
    folder = arguments.data if arguments.data and arguments.data.is_dir() else None
    print(f"{report.machine()}; {'public files' if folder else 'generated stand-ins'}\n")
    print(report.HEADER)
    outcomes = []
    for row in ROWS:
        if re.search(arguments.only, row.case):
            outcomes.append((row, *measure(row, folder)))
            print(report.line(*outcomes[-1]), flush=True)
    print(f"\n{report.KNOWN_HEADER}")
    for case, methods in KNOWN.items():
        if re.search(arguments.only, case):
            found = in_turns(tuple(methods.values()), folder, scored=False)
            print(report.known_line(case, dict(zip(methods, found, strict=True))), flush=True)
    if arguments.plot:
        report.plot(outcomes, arguments.plot)


if __name__ == "__main__":
    main()
