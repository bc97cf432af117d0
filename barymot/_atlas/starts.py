"""Where the matching of an input starts: the shift, and perhaps the turn, that fits its edges best.

All shifts are tried at once, by the normalised correlation of unsigned edges over what both show.
Places are in units of the level's spacing, with the reference's box beginning at 0.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._model.grid import transformed
from .features import edge_detail
from .pyramids import Level

# The two must share at least this much of the smaller one.
LEAST_OVERLAP = 0.4
# A shift of this share of the box counts 0.6 as much as none. Less is surer in repeating patterns.
LIKELY = 0.3
# The matching itself finds a shift of this share of the box.
NEAR = 0.09
# A further one is taken if it fits this many times better than any of those.
OUTSTANDING = 1.5
# Any shift is taken from this correlation on.
SURE = 0.8
# Below this one, none is.
CHANCE = 0.15
# Another pose must fit this many times better than the one that the input came in.
BETTER = 1.05
# What was not asked for, as another size or reference or pose, must fit this many times better.
CLEARLY = 1.3
# The steps by which a turn is improved, in radians. A scale takes half of each.
TURNS = (0.26, 0.13, 0.06)
# The scales that a similarity starts from, in a plane.
SCALES = (0.64, 0.8, 1.25, 1.56)
# Turns are tried on the next coarser level if the box has more samples than this.
MOST_TURNED = 3_000


class Start(NamedTuple):
    score: float
    placement: Floats
    """From the box to the input's pixels."""
    shift: Floats
    """What is added to a place in the box before that."""


class Search:
    """An input is given by the level that is searched, and the next coarser if it has one."""

    def __init__(self, reference: list[Level], placement: Floats, shape: tuple[int, ...]) -> None:
        self._shape = np.array(shape)
        self._edges = edges_in(reference[0], placement, np.zeros(len(shape)), shape)
        self._spectra: dict[tuple[int, ...], NDArray[np.complex64]] = {}
        self._coarser, self._double = None, np.diag([*[2.0] * len(shape), 1.0])
        if len(reference) > 1 and math.prod(shape) > MOST_TURNED:
            halved = tuple(-(-n // 2) for n in shape)
            self._coarser = Search(reference[1:], placement @ self._double, halved)

    def best(
        self,
        levels: list[Level],
        placements: list[Floats],
        pose: str | None,
        mirror: bool,
        runtime: Runtime,
    ) -> Start:
        """Of these `placements` and, for a `pose`, of their turned ones."""
        level = levels[0]
        first, *others = (self._shifted(level, own, placed=pose is None) for own in placements)
        if pose is not None and self._coarser:
            coarse = [own @ self._double for own in placements]
            turned = self._coarser._posed(levels[1], coarse, pose, mirror, runtime)
            others = [
                self._shifted(level, x.placement / self._double.diagonal(), placed=False)
                for x in turned
            ]
            best = max(others, key=lambda start: start.score)
            others = [self._improved(level, best, pose, TURNS[-1:], runtime)]
        elif pose is not None:
            others = self._posed(level, placements, pose, mirror, runtime)
        best = max([first, *others], key=lambda start: start.score)
        return best if best.score > (BETTER if pose else CLEARLY) * first.score else first

    def _posed(
        self, level: Level, placements: list[Floats], pose: str, mirror: bool, runtime: Runtime
    ) -> list[Start]:
        """The best few poses."""
        size = len(self._shape)
        first, *others = (self._shifted(level, own, placed=False) for own in placements)
        for linear in _poses(size, pose, mirror):
            if runtime.remaining > 0:
                others.append(self._turned(level, first, linear))
        others.sort(key=lambda start: -start.score)
        return [self._improved(level, x, pose, TURNS, runtime) for x in (first, *others[:size])]

    def _turned(self, level: Level, start: Start, linear: Floats) -> Start:
        about, centre = np.eye(len(linear) + 1), self._shape / 2 + start.shift
        about[:-1, :-1], about[:-1, -1] = linear, centre - linear @ centre
        return self._shifted(level, start.placement @ about, placed=False)

    def _improved(
        self, level: Level, start: Start, pose: str, angles: tuple[float, ...], runtime: Runtime
    ) -> Start:
        for angle in angles:
            while runtime.remaining > 0:
                tried = (
                    self._turned(level, start, x) for x in _nudges(len(self._shape), angle, pose)
                )
                if (best := max(tried, key=lambda own: own.score)).score <= 1.002 * start.score:
                    break
                start = best
        return start

    def _shifted(self, level: Level, placement: Floats, *, placed: bool) -> Start:
        """The centres may meet; or, if the input is `placed`, it may be right where it lies."""
        from scipy import fft

        ends = list(itertools.product(*level.ends.T))
        corners = transformed(np.array(ends), np.linalg.inv(level.from_pixels @ placement))
        centred = corners.mean(axis=0) - self._shape / 2
        low = np.floor(np.maximum(corners.min(axis=0), centred - self._shape) + 1e-6)
        high = np.ceil(np.minimum(corners.max(axis=0), centred + 2 * self._shape) - 1e-6)
        shape = np.maximum(high - low, 2).astype(int)
        own = edges_in(level, placement, low, tuple(shape.tolist()))
        sizes = tuple(fft.next_fast_len(int(n), True) for n in shape + self._shape)
        axes = tuple(range(1, len(sizes) + 1))
        if sizes not in self._spectra:
            self._spectra[sizes] = fft.rfftn(self._edges, sizes, axes).conj()
        a, b = self._spectra[sizes], fft.rfftn(own, sizes, axes)
        spectra = [(a[2:] * b[2:]).sum(axis=0), a[0] * b[0], a[1] * b[0], a[0] * b[1]]
        products, overlaps, first, second = fft.irfftn(np.array(spectra), sizes, axes)
        least = 1e-3 * min(first.max(), second.max()) + 1e-20
        scores = products / np.sqrt(np.maximum(first, least) * np.maximum(second, least))
        shares = overlaps / max(min(own[0].sum(), self._edges[0].sum()), 1e-6)
        scores *= np.sqrt(shares.clip(0, 1)) * (shares > LEAST_OVERLAP)
        lags = (np.arange(n) for n in sizes)
        shifts = [
            np.where(x < m, x, x - len(x)) + y for x, m, y in zip(lags, shape, low, strict=True)
        ]
        return self._chosen(scores, shifts, placement, [centred, 0 * centred][: 1 + placed], shape)

    def _chosen(
        self,
        scores: Floats,
        shifts: list[Floats],
        placement: Floats,
        usual: list[Floats],
        shape: Ints,
    ) -> Start:
        """The best shift if it stands out, and else the better of the `usual` ones.

        Between bent images, the best shift suits only a part, and the matching does better alone.
        """

        def squares(centre: Floats, free: Floats) -> Floats:
            along = zip(shifts, centre, free, self._shape, strict=True)
            return np.asarray(
                sum(np.ix_(*[(np.maximum(abs(x - c) - f, 0) / n) ** 2 for x, c, f, n in along]))
            )

        near = [scores[squares(x, 0 * x) <= NEAR**2].max(initial=0) for x in usual]
        # A smaller input may lie anywhere within a larger one.
        rooms = [np.abs(shape - self._shape) / 2, np.zeros(len(shape))]
        scores = scores * np.exp(
            -np.min(list(map(squares, usual, rooms)), axis=0) / (2 * LIKELY**2)
        )
        peak = np.unravel_index(scores.argmax(), scores.shape)
        if (score := float(scores[peak])) > max(
            min(SURE, OUTSTANDING * max(near)), CHANCE
        ) and score >= max(near) * 0.9:
            return Start(
                score, placement, np.array([x[i] for x, i in zip(shifts, peak, strict=True)])
            )
        return Start(max(*near, 1e-9), placement, usual[int(near[-1] > near[0])])


def edges_in(level: Level, placement: Floats, low: Floats, shape: tuple[int, ...]) -> Singles:
    """What is shown of a box, the squared edges, and the edges."""
    matrix = np.eye(len(shape) + 1)
    matrix[:-1, -1] = low + 0.5
    layers, shown = level.pulled(placement @ matrix, np.zeros((len(shape), *shape), np.float32))
    edges = edge_detail(layers)
    return np.concatenate([[shown, shown * (edges**2).sum(axis=0)], shown * edges])


def _turn(size: int, plane: tuple[int, ...], angle: float) -> Floats:
    matrix = np.eye(size)
    matrix[np.ix_(plane, plane)] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return matrix


def _poses(size: int, pose: str, mirror: bool) -> Iterator[Floats]:
    """Turns that lie near enough to each other for `_improved` to reach the rest."""
    from scipy.spatial.transform import Rotation

    if size == 2:
        turns = [_turn(2, (0, 1), angle) for angle in np.arange(24) * np.pi / 12]
    else:
        halfway = [_turn(3, plane, np.pi / 4) for plane in itertools.combinations(range(3), 2)]
        cube = Rotation.create_group("O").as_matrix()
        turns = [own @ turn for own in (np.eye(3), *halfway) for turn in cube]
    for sign in (1, -1)[: 1 + mirror]:
        for scale in (1, *SCALES * (pose == "similarity" and size == 2)):
            yield from (scale * turn * np.append(np.ones(size - 1), sign) for turn in turns)


def _nudges(size: int, angle: float, pose: str) -> Iterator[Floats]:
    for signed in (angle, -angle):
        yield from (_turn(size, plane, signed) for plane in itertools.combinations(range(size), 2))
        if pose == "similarity":
            yield np.exp(signed / 2) * np.eye(size)
