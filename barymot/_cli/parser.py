"""The commands, and the flags that each takes. Nothing heavy is imported, so help comes at once."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from .console import BAD_INPUT
from .flags import FLAGS

_EXAMPLES = {
    "average": """\
  barymot average duck.png heart.png -o mean.png
  barymot average photos/*.jpg -o mean.jpg
  barymot average a.ply b.obj --align rigid --weights 2 1 -o mean.obj --plot mean.png
  barymot average masks/*.nii.gz --label 1 2 --quick -o mean.nii.gz -o mean.stl
  barymot average t1/*.nii.gz -o atlas.nii.gz --carried moved --fields fields
  barymot average penguins.csv --group-by species --columns bill_length_mm bill_depth_mm""",
    "register": """\
  barymot register t1/*.nii.gz --to template.nii.gz --carried moved --jacobians volumes
  barymot register t2.nii.gz --to t1.nii.gz --transform rigid --carried moved --plot check.png
  barymot register t1/*.nii.gz --to new.nii.gz --fuse labels/*.nii.gz -o new_labels.nii.gz""",
    "histogram": """\
  barymot histogram spectra.csv --penalty 50 -o mean.csv --plot mean.png
  barymot histogram census.xlsx --sheet ages --group-by town -o mean.xlsx
  barymot histogram topics.csv --layout rows --cost distances.npy -o mean.csv
  barymot histogram a.png b.png c.png --cost euclidean -o mean.png""",
    "morph": """\
  barymot morph duck.png heart.png -o morph.gif
  barymot morph a.png b.png c.png d.png --grid 5 -o grid.png""",
    "compare": "  barymot compare a.png b.png c.png --plot comparison.png",
    "verify": "  barymot verify mean.npz duck.png heart.png",
    "demo": "  barymot demo",
    "compile": "  barymot compile",
}

_IMAGES = "--mass --background --frame --members --variable --spacing"
_TEXT = "--columns --mass-columns --layout --group-by --sheet --header --encoding --decimal"
_READING = {
    "reading images": f"{_IMAGES} --reduce --label",
    "reading meshes and tables": f"--solid --samples --seed --mass-column {_TEXT}",
}
_MATCHING = "--match --penalty --standardize --labels --stiffness --align --mirror"
_MAPS = "--transform --masks --device --carried --fields --jacobians"
_SOLVING = "--tol --atol --quick --threads"

# Each command's purpose, its main arguments, and the others under their headings.
COMMANDS: dict[str, tuple[str, str, dict[str, str]]] = {
    "average": (
        "find the barycenter of images, scans, meshes or tables",
        "inputs --output --points --mesh --refine --plot --json",
        {
            "matching": _MATCHING,
            "maps": _MAPS,
            "solving": f"--weights {_SOLVING} --time-limit --scheduler",
            **_READING,
        },
    ),
    "register": (
        "match pictures or scans with a fixed one",
        "inputs --to --fuse --output --plot --json --time-limit --threads",
        {
            "matching": "--labels --stiffness --align --mirror",
            "maps": _MAPS,
            "reading images": "--reduce --frame --variable",
        },
    ),
    "histogram": (
        "find the barycenter of histograms, on their own bins",
        "inputs --output --cost --penalty --plot --json",
        {
            "solving": f"--weights {_SOLVING} --time-limit",
            "reading images": _IMAGES,
            "reading tables": f"--bins --skip --keep {_TEXT}",
        },
    ),
    "morph": (
        "move through two or more inputs, or span a grid between four",
        "inputs --output --frames --grid --mesh --refine",
        {"matching": _MATCHING, "solving": f"{_SOLVING} --time-limit --scheduler", **_READING},
    ),
    "compare": (
        "run barymot beside POT's barycenters, and score them all",
        "inputs --plot --json --reg --grid --cost --align --mirror",
        {"solving": f"--weights {_SOLVING}", **_READING},
    ),
    "verify": ("check a saved result afresh against its inputs", "result inputs", _READING),
    "demo": ("average four sample shapes, and save a figure", "--output", {}),
    "compile": ("compile every loop now, for a container image or a cluster's workers", "", {}),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would break when a later option shares it.
        style = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=style, allow_abbrev=False, **options)
        quiet = "print only errors and --json"
        self.add_argument(
            "-q", "--quiet", action="store_true", default=argparse.SUPPRESS, help=quiet
        )

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="barymot",
        description="Average images, shapes, samples and histograms, with a proven gap.",
        epilog="examples:\n" + "\n".join(text.split("\n")[0] for text in _EXAMPLES.values()),
    )
    parser.set_defaults(quiet=False)
    parser.add_argument("--version", action="version", version=f"barymot {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, main, groups) in COMMANDS.items():
        epilog = f"examples:\n{_EXAMPLES[name]}"
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog)
        for heading, flags in {"": main, **groups}.items():
            group = command.add_argument_group(heading) if heading else command
            for flag in flags.split():
                short = ["-o"] * (flag == ("--plot" if name == "compare" else "--output"))
                group.add_argument(*short, flag, **(FLAGS.get(f"{flag}:{name}") or FLAGS[flag]))
    return parser
