"""The atlas's cases: their inputs, the runs of barymot and of ANTs, and the score of each."""

import contextlib
import itertools
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import skimage.data
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2gray
from skimage.transform import resize

import barymot

from . import data, known

Call = Callable[[], Any]
# Pixels at each side of a picture that its error leaves out.
BORDER = 8


@cache
def _seen(name: str) -> known.Images:
    """Such as seen-camera-128-4-0: the side, the pixels moved and the seed. "rgb" keeps colours."""
    kind, base, side, pixels, seed = name.split("-")
    whole = getattr(skimage.data, base)() / 255
    whole = rgb2gray(whole) if whole.ndim == 3 and kind != "rgb" else whole
    least, border = min(whole.shape[:2]), 3 * int(side) // 16
    scene = resize(whole[:least, :least], (int(side) + 2 * border,) * 2)
    return known.seen(scene, 5, int(pixels), int(seed), border)


def _subjects(name: str, folder: Path | None) -> tuple[list[Any], list[Any]]:
    """Such as mri-12-24: those scans, and their labels. Past the last, they begin again."""
    numbers = range(*map(int, name.split("-")[1:]))
    if folder is None:
        shades = data.images("volumes-40", None)
        parts = (shades, [np.digitize(x, (0.4, 1.2)).astype("u1") for x in shades])
        scans, labels = ([nibabel.Nifti1Image(x, np.eye(4)) for x in part] for part in parts)
    else:
        scans, labels = (
            [nibabel.load(x) for x in sorted((folder / own).glob("*.nii*"))]
            for own in ("hippocampus-mri", "hippocampus")
        )
    return [scans[k % len(scans)] for k in numbers], [labels[k % len(scans)] for k in numbers]


def _brains(folder: Path | None) -> list[Any]:
    """Three copies of a brain on the 1 mm grid of MNI 152, each bent by 3 mm."""
    shape, random = np.array([182, 218, 182]), np.random.default_rng(0)
    path = folder and folder / "brains" / "ICBM2009asym.nii.gz"
    brain = nibabel.load(path).get_fdata() if path else data.images("volumes-96", None)[0]
    brain = np.pad(brain, [(n // 2, n - n // 2) for n in shape - brain.shape]).astype("f4")
    copies = []
    for _ in range(3):
        places = np.indices(shape, "f4")
        for axis in places:
            axis += ndimage.zoom(random.normal(0, 2.5, (7, 7, 7)).astype("f4"), shape / 7, order=1)
        copies.append(
            nibabel.Nifti1Image(ndimage.map_coordinates(brain, places, order=1), np.eye(4))
        )
    return copies


def _inputs(name: str, folder: Path | None) -> list[Any]:
    if name == "brains":
        return _brains(folder)
    if name == "photographs":
        views = (np.uint8(200 * x) for x in _seen("rgb-astronaut-512-8-0").inputs[:4])
        return [np.asarray(Image.fromarray(x).resize((4000, 3000))) for x in views]
    if name.startswith(("mri", "labels")):
        return _subjects(name, folder)[name.startswith("labels")]
    return _seen(name).inputs


def atlas(name: str, folder: Path | None) -> Call:
    inputs = _inputs(name, folder)
    return lambda: barymot.atlas(inputs, labels=name.startswith("labels"))


def cubic_of_scans(name: str, folder: Path | None) -> Call:
    scans = [np.asarray(x.dataobj) for x in _inputs(name, folder)]
    places = 0.98 * np.indices(scans[0].shape) + 0.3
    return lambda: [ndimage.map_coordinates(x, places, order=3) for x in scans]


def ants_template(name: str, folder: Path | None) -> Call:
    """A template with SyN, and each input's registration. Scans are centred and scaled for it."""
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(os.cpu_count())
    import ants

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # it prints from C++, in a process of its own
    arrays, labels = _inputs(name, folder), []
    if name.startswith("mri"):
        scans, maps = ([x.get_fdata() for x in part] for part in _subjects(name, folder))
        shape = np.max([x.shape for x in scans], axis=0)
        pads = [[(n // 2, n - n // 2) for n in shape - x.shape] for x in scans]
        arrays = [np.pad(x / np.quantile(x, 0.99), pads[k], "edge") for k, x in enumerate(scans)]
        labels = [ants.from_numpy(np.pad(x, pads[k]).astype("f4")) for k, x in enumerate(maps)]
    images = [ants.from_numpy(x.astype("f4")) for x in arrays]

    def call() -> tuple[Any, list[Call]]:
        with contextlib.redirect_stdout(None):
            mean = ants.build_template(image_list=images, type_of_transform="SyN")
        found = [ants.registration(mean, x, "SyN")["fwdtransforms"] for x in images]
        carry = partial(ants.apply_transforms, mean, interpolator="genericLabel")
        return mean.numpy(), [partial(carry, x, found[k]) for k, x in enumerate(labels)]

    return call


def score(name: str, output: Any, folder: Path | None) -> float | None:
    """The L1 error of a picture, or the mean Dice between the carried labels of two scans."""
    ours = isinstance(output, barymot.Atlas)
    if name.startswith(("seen", "rgb")):
        inner = (slice(BORDER, -BORDER),) * 2
        return known.error((output.image if ours else output[0])[inner], _seen(name).truth[inner])
    if not name.startswith(("mri", "labels")):
        return None
    if ours:
        pairs = zip(output.maps, _subjects(name, folder)[1], strict=True)
        carried = [np.asarray(own.warp(x, "labels").dataobj) for own, x in pairs]
    else:
        carried = [carry().numpy() for carry in output[1]]
    masks = (
        (a == label, b == label) for a, b in itertools.combinations(carried, 2) for label in (1, 2)
    )
    return float(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in masks]))
