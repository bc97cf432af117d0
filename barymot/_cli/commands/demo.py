"""barymot demo"""

from argparse import Namespace

from ... import datasets
from ..._domains.images import image_barycenter
from ..._io.files import check_output
from ..._io.images.pixels_to_mass import Picture
from ..console import Console
from ..figures import save_figure
from ..inputs import Inputs
from ..outputs import FIGURES, status, summarise


def run(arguments: Namespace, console: Console) -> int:
    path, shapes = check_output(arguments.output, FIGURES, ()), datasets.silhouettes()
    pictures = [Picture(shape, "dark") for shape in shapes]
    inputs = Inputs(["star", "crescent", "house", "ring"], [], pictures)
    result = image_barycenter(shapes)
    save_figure(path, result, inputs, None)
    summarise(result, inputs.notes, inputs.unit, console, as_json=False)
    console.result(f"wrote        {path}")
    return status([result], None, console)
