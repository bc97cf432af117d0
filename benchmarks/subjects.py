"""Atlases of real subjects, scored by experts' labels and landmarks, which no method sees."""

import contextlib
import itertools
import os
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

import barymot

# The patterns of each set's scans and labels, and which of them are taken.
SETS = {
    "6 whole brains": ("ibsr/*[0-9].nii.gz", "ibsr/*seg*", slice(None)),
    "8 mouse brains": ("mouse/scans/*", "mouse/labels/*", slice(None)),
    "10 slices": ("oasis-slices/*[0-9]_slice*", "oasis-slices/*labels*", slice(None)),
    "Hippocampi 1–12": ("hippocampus-mri/*.gz", "hippocampus/*.gz", slice(12)),
    "Hippocampi 13–24": ("hippocampus-mri/*.gz", "hippocampus/*.gz", slice(12, 24)),
}
ROUNDS = 2


def _dice(carried: list[Any]) -> float:
    """Between any two, over the labels that all have."""
    maps = [np.rint(x).astype(int).ravel() for x in carried]
    count = max(x.max() for x in maps) + 1
    sizes = np.array([np.bincount(x, minlength=count) for x in maps])
    kept = sizes.all(axis=0) & (np.arange(count) > 0)
    pairs = itertools.combinations(zip(maps, sizes, strict=True), 2)
    shared = (
        2 * np.bincount(a[a == b], minlength=count)[kept] / (m + n)[kept]
        for (a, m), (b, n) in pairs
    )
    return float(np.mean(list(shared)))


def ours(scans: list[Path], labels: list[Path]) -> tuple[float, list[Any]]:
    barymot.average(scans[:2], reduce=2)  # to load the compiled loops
    start, atlas = time.perf_counter(), barymot.average(scans)
    seconds = time.perf_counter() - start
    pairs = zip(atlas.maps, map(nibabel.load, labels), strict=True)
    return seconds, [np.asarray(own.warp(x, "labels").dataobj) for own, x in pairs]


def _volumes(paths: list[Path], *, scaled: bool) -> list[Any]:
    """For the peers: with three axes, and scaled by the 99th percentile."""
    images = [nibabel.load(path) for path in paths]
    arrays = [np.squeeze(image.get_fdata(dtype="f4")) for image in images]
    arrays = [x / np.quantile(x, 0.99) if scaled else x for x in arrays]
    return [
        nibabel.Nifti1Image(x.astype("f4"), y.affine) for x, y in zip(arrays, images, strict=True)
    ]


def _saved(scans: list[Path], labels: list[Path]) -> range:
    for kind, paths in (("scan", scans), ("label", labels)):
        for k, image in enumerate(_volumes(paths, scaled=kind == "scan")):
            image.to_filename(f"{kind}{k}.nii")
    return range(len(scans))


def greedy(scans: list[Path], labels: list[Path]) -> tuple[float, list[Any]]:
    """To the first scan by an affine map, for a first mean.

    Then affine and deformable NCC to the mean.
    """
    from picsl_greedy import GreedyFloat3D

    def run(line: str) -> None:
        GreedyFloat3D().execute(f"-threads {os.cpu_count()} {line}")

    numbers, fixed, start = _saved(scans, labels), "scan0.nii", time.perf_counter()
    for done in range(ROUNDS + 1):
        for k in numbers:
            pair = f"-i {fixed} scan{k}.nii -m NCC 2x2x2"
            run(f"-a {pair} -ia-image-centers -n 100x50x0 -o {k}.mat")
            if done:
                run(f"{pair} -it {k}.mat -n 100x50x10 -o warp{k}.nii")
            run(
                f"-rf {fixed} -rm scan{k}.nii moved{k}.nii -r {f'warp{k}.nii' * bool(done)} {k}.mat"
            )
        moved = [nibabel.load(f"moved{k}.nii") for k in numbers]
        mean = np.mean([x.get_fdata(dtype="f4") for x in moved], axis=0)
        nibabel.Nifti1Image(mean, moved[0].affine).to_filename(fixed := "mean.nii")
    seconds = time.perf_counter() - start
    for k in numbers:
        run(f"-rf {fixed} -ri LABEL 0.2vox -rm label{k}.nii out{k}.nii -r warp{k}.nii {k}.mat")
    return seconds, [nibabel.load(f"out{k}.nii").get_fdata() for k in numbers]


def ants(scans: list[Path], labels: list[Path]) -> tuple[float, list[Any]]:
    """The same with SyN."""
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(os.cpu_count())
    import ants

    numbers, start = _saved(scans, labels), time.perf_counter()
    mean = (images := [ants.image_read(f"scan{k}.nii") for k in numbers])[0]
    for kind in ("AffineFast", *["SyN"] * ROUNDS):
        found = [ants.registration(mean, x, kind) for x in images]
        mean = mean.new_image_like(np.mean([x["warpedmovout"].numpy() for x in found], axis=0))
    seconds, maps = time.perf_counter() - start, [ants.image_read(f"label{k}.nii") for k in numbers]
    pairs = zip(maps, found, strict=True)
    return seconds, [
        ants.apply_transforms(mean, x, y["fwdtransforms"], "genericLabel").numpy() for x, y in pairs
    ]


def _measured(method: Any, scans: list[Path], labels: list[Path]) -> tuple[float, float, float]:
    """In a process of its own. The peers print from C++."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with tempfile.TemporaryDirectory() as tempfile.tempdir, contextlib.chdir(tempfile.tempdir):
        seconds, carried = method(scans, labels)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, _dice(carried)


def lines(folder: Path) -> Iterator[str]:
    yield "| Case | Method | Time, s | Ours over it | Dice | GB |\n|---|---|--:|--:|--:|--:|"
    for case, (*patterns, part) in SETS.items():
        scans, labels = (sorted(folder.resolve().glob(x))[part] for x in patterns)
        methods, first = {"barymot": ours, "greedy": greedy, "ANTs": ants}, None
        for name in list(methods)[: 3 if "whole" in case else 1]:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, size, dice = pool.submit(_measured, methods[name], scans, labels).result()
            first = first or seconds
            yield (
                f"| {case} | {name} | {seconds:.3g} | {first / seconds:.2g} | {dice:.3f} "
                f"| {size:.2f} |"
            )
    yield "\n| Two stains | Landmarks apart, px | After the matching | Time, s |\n|---|--:|--:|--:|"
    for case, pattern in (("Kidney", "Rat*.jpg"), ("Lung", "Izd*.jpg")):
        paths = sorted((folder / "histology").glob(pattern))
        marks = [np.loadtxt(x.with_suffix(".csv"), delimiter=",", skiprows=1) for x in paths]
        own, other = (x[: min(map(len, marks)), :0:-1] for x in marks)
        start, maps = time.perf_counter(), barymot.average(paths).maps
        seconds, moved = time.perf_counter() - start, maps[1].inverse(maps[0](own))
        before, after = (np.median(np.linalg.norm(x - other, axis=1)) for x in (own, moved))
        yield f"| {case} | {before:.0f} | {after:.1f} | {seconds:.2g} |"
