"""Every argument of the command, stated once. A name with a colon is one command's own meaning."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any


def _word_or(number: Callable[[str], float], called: str, *words: str) -> Callable[[str], Any]:
    def parsed(text: str) -> float | str:
        try:
            return text if text in words else number(text)
        except ValueError:
            raise ArgumentTypeError(f"{text!r} is neither {called} nor {words[0]}") from None

    return parsed


def _above_zero(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


def _mask(text: str) -> str | None:
    return None if text.lower() == "none" else text


_LEVEL = _word_or(float, "a number", "auto", "plain")
_FACTOR = _word_or(_above_zero, "a whole number above 0", "auto")
_BINS = _word_or(int, "a whole number", "all")


def _one(metavar: str, text: str, kind: Any = None, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, "type": kind, **more}


def _many(metavar: str, text: str, kind: Any = None) -> dict[str, Any]:
    return _one(metavar, text, kind, nargs="+")


def _files(text: str) -> dict[str, Any]:
    return _one("FILE", f"{text}, or the whole result (.npz); repeatable", action="append")


def _choice(words: str, text: str) -> dict[str, Any]:
    return {"choices": words.split(), "help": text}


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "default": None, "help": text}


# Each is None unless it is given, so that the library's default holds, or a saved result's option.
FLAGS = {
    "result": {"metavar": "RESULT.npz"},
    "inputs": _many("INPUT", "images, scans, meshes or tables, or a folder of them"),
    "inputs:register": _many("INPUT", "pictures or scans, or a folder of them"),
    "inputs:histogram": _many("INPUT", "tables of histograms, or images on one grid"),
    "--to": _one("FIXED", "the picture or scan that they are moved onto", required=True),
    "--fuse": _many("LABELS", "a label map for each input; -o gets their fusion"),
    "--output": _files("by its suffix: an image, a scan, a mesh, a table of points"),
    "--output:register": _files("the fused labels"),
    "--output:histogram": _files("the histogram, laid out as the inputs are"),
    "--output:morph": _one(
        "FILE",
        "a GIF; or a name such as frame.png, which gives frame_000.png and on; or the grid",
        required=True,
    ),
    "--output:demo": _one("FILE", "default %(default)s", default="barymot-demo.png"),
    "--plot": _one("FILE", "save a figure of the inputs beside their mean"),
    "--plot:register": _one("FILE", "save a figure of each moved input under the fixed outlines"),
    "--plot:compare": _one("FILE", "save a figure of the results side by side"),
    "--json": _switch("print the figures as JSON"),
    "--mesh": _switch("write faces to a .ply file too"),
    "--refine": _switch("split the template's long edges"),
    "--points": _one("N", "give N points of equal mass, from images too", int),
    "--frames": _one("N", "frames in all (default 25)", int),
    "--grid:morph": _one(
        "N",
        "an N x N grid (default 5) with four inputs at its corners, in reading order",
        int,
        nargs="?",
        const=5,
    ),
    "--grid": _one("N", "grid points along the longest side of clouds", int),
    "--reg": _one("REG", "POT's regularisation (default 0.004)", float, default=4e-3),
    "--cost": _one("FILE|NAME", "a cost matrix, or a name (default sqeuclidean)"),
    "--cost:compare": _one("FILE|NAME", "compare on histograms, under this ground cost"),
    "--match": _choice(
        "auto mass edges",
        "mass suits shapes and densities, with a proof; edges suits photographs and scans; "
        "auto, the default, chooses",
    ),
    "--penalty": _one(
        "P",
        "keep the totals, and let a unit of mass be made or dropped for P, so that none moves "
        "further than the root of 2 P; or auto",
        _LEVEL,
    ),
    "--penalty:histogram": _one("P", "keep the totals; making a unit of mass costs P", float),
    "--standardize": _switch("give each column of a table the same spread for the solve"),
    "--labels": _switch("match each label of label maps by its own edges"),
    "--stiffness": _one("S", "more gives smoother maps of edges (default 1)", float),
    "--align": _choice(
        "rigid similarity",
        "first turn and move, or also scale, each input into the pose of the first",
    ),
    "--mirror": _switch("let --align mirror an input"),
    "--transform": _choice("deformable affine rigid", "what maps of edges may be"),
    "--masks": _many("MASK", "where each input counts, or none", _mask),
    "--device": _one("NAME", "match edges through torch there, such as on cuda"),
    "--carried": _one("FOLDER", "write each moved input here"),
    "--fields": _one("FOLDER", "write each displacement field here, for ITK and ANTs"),
    "--jacobians": _one("FOLDER", "write each input's local volume here"),
    "--weights": _many(
        "W", "one for each input, or for each group in the summary's order (default equal)", float
    ),
    "--tol": _one("T", "the gap to prove (default 0.01); 0 is exact", float),
    "--atol": _one(
        "A", "also stop within A of the optimum, in squared pixels or units; or auto", _LEVEL
    ),
    "--quick": _switch("--atol auto: stop within half a pixel, or half the spacing of the points"),
    "--time-limit": _one("SECONDS", "give the best result by then", float),
    "--threads": _one("N", "use at most N threads (default all cores)", int),
    "--scheduler": _one("ADDRESS", "solve large samples, or a morph, on this Dask cluster"),
    "--mass": _choice("auto light dark alpha", "what is mass (default auto)"),
    "--background": _one(
        "LEVEL",
        "take a floor off pixels or counts: a level in the file's units, or auto if none is "
        "given; put it after the inputs",
        _LEVEL,
        nargs="?",
        const="auto",
    ),
    "--frame": _one("N", "which image, moment or channel of a file, from 1", int),
    "--members": _one("AXIS", "the inputs lie along this axis of one file: a name, or from 0"),
    "--variable": _one("NAME", "the field of a NetCDF file that has several"),
    "--spacing": _many("S", "a voxel's sides, the slices' first", float),
    "--reduce": _one(
        "N", "solve on blocks of N pixels a side, and draw at full size (default auto)", _FACTOR
    ),
    "--label": _many("N", "the regions of a label map", int),
    "--solid": _switch("average the interiors of closed meshes"),
    "--samples": _one("N", "resample each input to N points", int),
    "--seed": _one("N", "the seed of --samples (default 0)", int),
    "--columns": _many("C", "the coordinates: names, or numbers from 1"),
    "--columns:histogram": _many("C", "the bins' positions: names, or numbers from 1"),
    "--mass-column": _one("C", "the column of masses"),
    "--mass-columns": _many("C", "make one input of each of these columns"),
    "--mass-columns:histogram": _many("C", "the histograms (default all other columns)"),
    "--layout": _choice("points rows grid", "a point a row, a point a column, or an image"),
    "--layout:histogram": _choice("rows columns grid", "what one histogram is"),
    "--group-by": _one("C", "make one input of each value of this column"),
    "--group-by:histogram": _one(
        "C",
        "the column that names the histograms of a long table; without a column of counts, each "
        "row counts once",
    ),
    "--bins": _one(
        "N",
        "put all inputs on N even bins, keeping their totals and means; or all, for every "
        "position that occurs",
        _BINS,
    ),
    "--skip": _many(
        "NAME", "leave out these rows or columns; one without a name is row3 or column3"
    ),
    "--keep": _many("NAME", "count these, even if they look like totals or positions"),
    "--sheet": _one("NAME", "the sheet of a workbook: its name, or its number from 1"),
    "--header": _choice("yes no", "whether a first row of numbers is a header"),
    "--encoding": _one("NAME", "the text encoding, if not Unicode or Windows-1252"),
    "--decimal": _one("MARK", "the decimal mark, if ambiguous", choices=(".", ",")),
}
