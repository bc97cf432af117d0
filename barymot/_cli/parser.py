"""The command's arguments. Nothing heavy is imported here, so that help comes at once."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from .console import BAD_INPUT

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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    style["allow_abbrev"] = False  # an abbreviation would break when a later option shares it
    parser = _Parser(
        prog="barymot",
        description="Average images, shapes, samples and histograms, with a proven gap.",
        epilog="examples:\n" + "\n".join(text.split("\n")[0] for text in _EXAMPLES.values()),
        **style,
    )
    parser.add_argument("--version", action="version", version=f"barymot {__version__}")
    quiet = {"action": "store_true", "help": "print only errors and --json"}
    parser.add_argument("-q", "--quiet", **quiet)  # type: ignore[arg-type]
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        epilog = f"examples:\n{_EXAMPLES[name]}"
        own: argparse.ArgumentParser = commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, **style
        )
        own.add_argument("-q", "--quiet", default=argparse.SUPPRESS, **quiet)  # type: ignore[arg-type]
        return own

    average = command("average", "find the barycenter of images, scans, meshes or tables")
    _inputs(average)
    _matching(average)
    average.add_argument(
        "-o", "--output", action="append", default=[], metavar="FILE",
        help="an image, a scan, a mesh, a table of points, or the whole result (.npz), by its "
        "suffix; repeatable",
    )  # fmt: skip
    average.add_argument(
        "--points", type=int, metavar="N", help="give N points of equal mass, from images too"
    )
    _maps(average)
    _faces(average)
    average.add_argument(
        "--scheduler", metavar="ADDRESS", help="solve large samples on this Dask cluster"
    )
    _report(average, "the inputs beside their barycenter")
    _solver(average, weights=True, limits=True)

    _register(command("register", "match pictures or scans with a fixed one"))
    _histogram(command("histogram", "find the barycenter of histograms, on their own bins"))

    morph = command("morph", "move through two or more inputs, or span a grid between four")
    _inputs(morph)
    _matching(morph)
    morph.add_argument(
        "-o", "--output", required=True, metavar="FILE",
        help="a GIF; or a name such as frame.png, which gives frame_000.png and on; or the grid",
    )  # fmt: skip
    layout = morph.add_mutually_exclusive_group()
    layout.add_argument(
        "--frames", type=int, default=25, metavar="N", help="frames in all (default 25)"
    )
    layout.add_argument(
        "--grid", type=int, nargs="?", const=5, metavar="N",
        help="an N x N grid (default 5) with four inputs at its corners, in reading order",
    )  # fmt: skip
    _faces(morph)
    morph.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster")
    _solver(morph, weights=False, limits=True)

    compare = command("compare", "run barymot beside POT's barycenters, and score them all")
    _inputs(compare)
    _report(compare, "the results side by side", "-o")
    compare.add_argument(
        "--reg", type=float, default=4e-3, help="POT's regularisation (default 0.004)"
    )
    compare.add_argument(
        "--grid", type=int, metavar="N", help="grid points along the longest side of clouds"
    )
    compare.add_argument(
        "--cost", metavar="FILE|NAME", help="compare on histograms, under this ground cost"
    )
    _solver(compare, weights=True, limits=False)

    verify = command("verify", "check a saved result afresh against its inputs")
    verify.add_argument("result", metavar="RESULT.npz")
    _inputs(verify, align=False)

    demo = command("demo", "average four sample shapes, and save a figure")
    demo.add_argument(
        "-o", "--output", default="barymot-demo.png", metavar="FILE", help="default %(default)s"
    )
    command("compile", "compile every loop now, for a container image or a cluster's workers")
    return parser


def option_names(parser: argparse.ArgumentParser) -> set[str]:
    """Of all commands, as keywords."""
    names = set()
    for action in parser._actions:
        names |= {flag[2:].replace("-", "_") for flag in action.option_strings if flag[1] == "-"}
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            names |= option_names(command)
    return names


def _register(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="pictures or scans, or a folder of them")
    add("--to", required=True, metavar="FIXED", help="the picture or scan that they are moved onto")
    add(
        "--fuse",
        nargs="+",
        metavar="LABELS",
        help="a label map for each input; -o gets their fusion",
    )
    add(
        "-o", "--output", action="append", default=[], metavar="FILE",
        help="the fused labels, or the whole result (.npz); repeatable",
    )  # fmt: skip
    _maps(parser)
    _report(parser, "each moved input under the fixed one's outlines")
    add("--labels", action="store_true", help="the inputs are label maps")
    add("--stiffness", type=float, metavar="S", help="more gives smoother maps (default 1)")
    add("--align", choices=("rigid", "similarity"), help="search all turns, or turns and scales")
    add("--mirror", action="store_true", help="let --align mirror an input")
    add("--reduce", type=int, metavar="N", help="match blocks of N pixels a side")
    add("--frame", type=int, metavar="N", help="which image, moment or channel of a file, from 1")
    add("--variable", metavar="NAME", help="the field of a NetCDF file that has several")
    add("--time-limit", type=float, metavar="SECONDS", help="give the best result by then")
    add("--threads", type=int, metavar="N", help="use at most N threads (default all cores)")


def _maps(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("maps").add_argument
    add("--transform", choices=("deformable", "affine", "rigid"), help="what maps of edges may be")
    add("--masks", nargs="+", type=_mask, metavar="MASK", help="where each input counts, or none")
    add("--device", metavar="NAME", help="match edges through torch there, such as on cuda")
    add("--carried", metavar="FOLDER", help="write each moved input here")
    add("--fields", metavar="FOLDER", help="write each displacement field here, for ITK and ANTs")
    add("--jacobians", metavar="FOLDER", help="write each input's local volume here")


def _mask(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _histogram(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="tables of histograms, or images on one grid")
    add(
        "-o", "--output", action="append", default=[], metavar="FILE",
        help="the histogram, laid out as the inputs are, or the whole result (.npz); repeatable",
    )  # fmt: skip
    add("--cost", metavar="FILE|NAME", help="a cost matrix, or a name (default sqeuclidean)")
    add("--penalty", type=float, metavar="P", help="keep the totals; making a unit of mass costs P")
    _report(parser, "the barycenter and its inputs")
    _solver(parser, weights=True, limits=True)
    _images(parser)
    add = parser.add_argument_group("reading tables").add_argument
    add("--layout", choices=("rows", "columns", "grid"), help="what one histogram is")
    add(
        "--bins", type=_bins, metavar="N",
        help="put all inputs on N even bins, keeping their totals and means; or all, for every "
        "position that occurs",
    )  # fmt: skip
    add(
        "--group-by",
        metavar="C",
        help="the column that names the histograms of a long table; without a column of counts, "
        "each row counts once",
    )
    add(
        "--skip",
        nargs="+",
        metavar="NAME",
        help="leave out these rows or columns; one without a name is row3 or column3",
    )
    add(
        "--keep",
        nargs="+",
        metavar="NAME",
        help="count these, even if they look like totals or positions",
    )
    add("--columns", nargs="+", metavar="C", help="the bins' positions: names, or numbers from 1")
    add("--mass-columns", nargs="+", metavar="C", help="the histograms (default all other columns)")
    _text(add)


def _matching(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("matching").add_argument
    add(
        "--match",
        choices=("auto", "mass", "edges"),
        help="mass suits shapes and densities, with a proof; edges suits photographs and scans; "
        "auto, the default, chooses",
    )
    add(
        "--penalty", type=_level, metavar="P",
        help="keep the totals, and let a unit of mass be made or dropped for P, so that none moves "
        "further than the root of 2 P; or auto",
    )  # fmt: skip
    add(
        "--standardize",
        action="store_true",
        help="give each column of a table the same spread for the solve",
    )
    add("--labels", action="store_true", help="match each label of label maps by its own edges")
    add(
        "--stiffness", type=float, metavar="S", help="more gives smoother maps of edges (default 1)"
    )


def _faces(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mesh", action="store_true", help="write faces to a .ply file too")
    parser.add_argument("--refine", action="store_true", help="split the template's long edges")


def _report(parser: argparse.ArgumentParser, figure: str, *aliases: str) -> None:
    parser.add_argument(*aliases, "--plot", metavar="FILE", help=f"save a figure of {figure}")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def _solver(parser: argparse.ArgumentParser, *, weights: bool, limits: bool) -> None:
    group = parser.add_argument_group("solving")
    add = group.add_argument
    if weights:
        add(
            "--weights",
            type=float,
            nargs="+",
            metavar="W",
            help="one for each input, or for each group in the summary's order (default equal)",
        )
    add("--tol", type=float, metavar="T", help="the gap to prove (default 0.01); 0 is exact")
    absolute = group.add_mutually_exclusive_group().add_argument
    absolute(
        "--atol", type=_level, metavar="A",
        help="also stop within A of the optimum, in squared pixels or units; or auto",
    )  # fmt: skip
    absolute(
        "--quick", action="store_true",
        help="--atol auto: stop within half a pixel, or half the spacing of the points",
    )  # fmt: skip
    if limits:
        add("--time-limit", type=float, metavar="SECONDS", help="give the best result by then")
    add("--threads", type=int, metavar="N", help="use at most N threads (default all cores)")


def _level(text: str) -> float | str:
    try:
        return text if text in ("auto", "plain") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def _bins(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor all") from None


def _factor(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number above 0 nor auto")
    return text if text == "auto" else int(text)


def _inputs(parser: argparse.ArgumentParser, *, align: bool = True) -> None:
    """Every option here is None unless given, so that `verify` can fall back on saved ones."""
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="images, scans, meshes or tables, or a folder of them",
    )
    if align:
        parser.add_argument(
            "--align",
            choices=("rigid", "similarity"),
            help="first turn and move, or also scale, each input into the pose of the first",
        )
        parser.add_argument("--mirror", action="store_true", help="let --align mirror an input")
    images = _images(parser)
    add = images.add_argument
    add(
        "--reduce", type=_factor, metavar="N",
        help="solve on blocks of N pixels a side, and draw at full size (default auto)",
    )  # fmt: skip
    add("--label", type=int, nargs="+", metavar="N", help="the regions of a label map")
    add = parser.add_argument_group("reading meshes and tables").add_argument
    add("--solid", action="store_true", default=None, help="average the interiors of closed meshes")
    add("--samples", type=int, metavar="N", help="resample each input to N points")
    add("--seed", type=int, metavar="N", help="the seed of --samples (default 0)")
    add("--columns", nargs="+", metavar="C", help="the coordinates: names, or numbers from 1")
    add("--mass-column", metavar="C", help="the column of masses")
    add("--mass-columns", nargs="+", metavar="C", help="make one input of each of these columns")
    add(
        "--layout",
        choices=("points", "rows", "grid"),
        help="a point a row, a point a column, or an image",
    )
    add("--group-by", metavar="C", help="make one input of each value of this column")
    _text(add)


def _images(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading images")
    add = group.add_argument
    add("--mass", choices=("auto", "light", "dark", "alpha"), help="what is mass (default auto)")
    add(
        "--background", type=_level, nargs="?", const="auto", metavar="LEVEL",
        help="take a floor off pixels or counts: a level in the file's units, or auto if none is "
        "given; put it after the inputs",
    )  # fmt: skip
    add("--frame", type=int, metavar="N", help="which image, moment or channel of a file, from 1")
    add(
        "--members",
        metavar="AXIS",
        help="the inputs lie along this axis of one file: a name, or from 0",
    )
    add("--variable", metavar="NAME", help="the field of a NetCDF file that has several")
    add("--spacing", type=float, nargs="+", metavar="S", help="a voxel's sides, the slices' first")
    return group


def _text(add: Any) -> None:
    add("--sheet", metavar="NAME", help="the sheet of a workbook: its name, or its number from 1")
    add("--header", choices=("yes", "no"), help="whether a first row of numbers is a header")
    add("--encoding", metavar="NAME", help="the text encoding, if not Unicode or Windows-1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, if ambiguous")
