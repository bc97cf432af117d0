"""Save results with the command of the barymot that is imported: python make_results.py FOLDER."""

import sys
from contextlib import chdir
from pathlib import Path

import barymot
from barymot._cli import main

DATASETS = Path(__file__).parents[2] / "datasets"
# For each, the command, its inputs and its options.
RUNS = {
    "pictures": ("average", ["star.png", "house.png"], "--align rigid --reduce 4 --mass dark"),
    "scans": ("average", ["scan_0.nii", "scan_1.nii"], "--align rigid --label 1 2 --reduce 3"),
    "meshes": ("average", ["pebble.off", "brick.off"], "--samples 40 --seed 2 --align similarity"),
    "table": ("average", ["surfaces.csv"], "--group-by sheet --columns x z --points 20"),
    "spectra": ("histogram", ["spectra.csv"], "--penalty 200"),
    "partial": ("average", ["surfaces.csv"], "--group-by sheet --penalty auto --standardize"),
    "photographs": ("average", ["view_0.png", "view_1.png"], "--match edges --reduce 2"),
    "labels": ("average", ["scan_0.nii", "scan_1.nii"], "--match edges --labels --align rigid"),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve() / f"results_{barymot.__version__}"
    folder.mkdir()
    with chdir(DATASETS):
        for name, (command, inputs, options) in RUNS.items():
            main([command, *inputs, *options.split(), "-o", str(folder / f"{name}.npz")])
