"""Label maps: the layers in which their labels are matched."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._base.compiling.lanes import Singles
from .views import View

# Layers, at most. More labels share them, with those that lie far away.
LAYERS = 8


def packed(labels: Sequence[int], first: View) -> list[list[int]]:
    """The labels of each layer. 0 is the background, and has none."""
    from scipy.ndimage import center_of_mass

    if len(own := [label for label in labels if label]) <= LAYERS:
        return [[label] for label in own]
    codes = np.searchsorted(own, values := np.nan_to_num(first.read()[..., 0])) + 1
    with np.errstate(invalid="ignore"):  # a label that the first input lacks
        centres = np.nan_to_num(center_of_mass(values != 0, codes, range(1, len(own) + 1)))
    layers: list[list[int]] = [[] for _ in range(LAYERS)]
    for k, centre in enumerate(centres):
        gaps = [np.linalg.norm(centres[x] - centre, axis=1).min(initial=np.inf) for x in layers]
        layers[int(np.argmax(gaps))].append(k)
    return [[own[k] for k in layer] for layer in layers]


def label_layers(view: View, layers: list[list[int]]) -> list[Callable[[], Singles]]:
    values = view.read()[view.window][..., 0]
    hidden, strays = np.isnan(values), view.stray_pixels
    hidden = hidden if strays is None else hidden | strays[view.window]

    def layer(labels: list[int]) -> Singles:
        return np.where(hidden, np.float32(np.nan), np.isin(values, labels))

    return [partial(layer, labels) for labels in layers]
