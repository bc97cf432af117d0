"""Run the cases of docs/benchmarks.md, or others, and print their tables."""

import argparse
import re
from pathlib import Path

from . import batches, first_runs, penalties, registration, report, shapes, subjects, tables, waits
from .jobs import JOBS
from .rows import ATLASES, KNOWN, PAGE, ROWS, beside
from .timing import checkout, in_turns, measure


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public files (default: stand-ins)")
    parser.add_argument("--only", help="a regular expression for any cases; '' runs them all")
    parser.add_argument("--beside", metavar="COMMIT", help="take barymot at a commit as the peer")
    parser.add_argument("--plot", type=Path, help="save the plot of cost against time here")
    arguments = parser.parse_args()
    folder = arguments.data if arguments.data and arguments.data.is_dir() else None
    print(f"{report.machine()}; {'public files' if folder else 'generated stand-ins'}")
    only, outcomes = re.compile(arguments.only or ""), []
    sections = PAGE if arguments.only is None else {"Cases": ROWS}
    for section, rows in sections.items():
        print(f"\n## {section}\n\n{report.HEADER}")
        for row in beside(rows, arguments.beside) if arguments.beside else rows:
            if only.search(row.case):
                outcomes.append((row, *measure(row, folder)))
                print(report.line(*outcomes[-1]), flush=True)
    if known := [case for case in KNOWN if only.search(case) and not arguments.beside]:
        print(f"\n## Known barycenters\n\n{report.KNOWN_HEADER}")
    for case in known:
        found = in_turns(tuple(KNOWN[case].values()), folder, scored=False)
        print(report.known_line(case, dict(zip(KNOWN[case], found, strict=True))), flush=True)
    if atlases := [row for row in ATLASES if only.search(row.case) and not arguments.beside]:
        print(f"\n## Atlases\n\n{report.ATLAS_HEADER}")
    for own in atlases:
        sides = (own.ours, own.peer) if own.peer else (own.ours,)
        print(report.atlas_line(own, *in_turns(sides, folder, scored=False)), flush=True)
    if folder and only.search("Subjects") and not arguments.beside:
        print("\n## Subjects\n")
        for line in subjects.lines(folder):
            print(line, flush=True)
    if folder and only.search("Registration") and not arguments.beside:
        print("\n## Registration\n", *registration.lines(folder), sep="\n")
    if only.search("Penalties") and not arguments.beside:
        print("\n## Penalties\n", *penalties.lines(folder), sep="\n")
    if folder and only.search("Batches") and not arguments.beside:
        print("\n## Batches\n", *batches.lines(folder), sep="\n")
    if only.search("Statistics") and not arguments.beside:
        print("\n## Statistics\n", *shapes.lines(folder), sep="\n")
    if only.search("Reading tables") and not arguments.beside:
        print("\n## Reading tables\n", *tables.lines(), sep="\n")
    if only.search("First runs") and not arguments.beside:
        print("\n## First runs\n", *first_runs.lines(), sep="\n")
    if any(only.search(x) for x in ("Waits", *(f"Waits: {name}" for name in JOBS))):
        print("\n## Waits\n")
        for line in waits.lines(only, arguments.beside and checkout(arguments.beside).name):
            print(line, flush=True)
    if arguments.plot:
        report.plot(outcomes, arguments.plot)


if __name__ == "__main__":
    main()
