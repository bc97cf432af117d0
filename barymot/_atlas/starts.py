"""Where the matching of an input starts: the shift, and perhaps the turn, that fits its edges best.

All shifts are tried at once, by the normalised correlation of unsigned edges over what both show.
Places are in units of the level's spacing, with the reference's box beginning at 0.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._model.grid import shifting, transformed
from .features import dot, edge_detail, means_of
from .pyramids import Level, pulled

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
TURNS = (0.26, 0.26, 0.13, 0.13, 0.06)
# The best turns that are improved, by dimension. More tells nearly symmetric poses apart.
KEPT = {2: 2, 3: 7}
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

    @property
    def shifted(self) -> Floats:
        return self.placement @ shifting(self.shift)


class Search:
    """An input is given by the level that is searched, and the next coarser if it has one."""

    def __init__(self, reference: list[Level], placement: Floats, shape: tuple[int, ...]) -> None:
        self._shape = np.array(shape)
        self._edges = edges_in(reference[0], placement[None], shape)
        self._centre = _centre(reference[0], placement)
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
        first, *others = self._shifted(level, placements, placed=pose is None)
        if pose is None:
            others += self._met(level, placements[0])
        elif self._coarser:
            coarse = [own @ self._double for own in placements]
            turned = self._coarser._posed(levels[1], coarse, pose, mirror, runtime)
            halved = np.linalg.inv(self._double)
            matrices = np.array([own @ halved for own in turned])
            kept = matrices[np.argsort(-self._scores(level, matrices))[:2]]
            others = self._shifted(
                level, [self._improved(level, x, pose, TURNS[-2:]) for x in kept]
            )
        else:
            others = self._shifted(level, self._posed(level, placements, pose, mirror, runtime))
        best = max([first, *others], key=lambda start: start.score)
        return best if best.score > (BETTER if pose else CLEARLY) * first.score else first

    def _met(self, level: Level, placement: Floats) -> list[Start]:
        """Things on a plain ground may lie further apart than two views of a scene do."""
        shift = _centre(level, placement) - self._centre
        if not np.linalg.norm(shift / self._shape) > LIKELY:
            return []
        endless = level._replace(margins=level.margins + np.array([[-1e4], [1e4], [0]]))
        score = float(self._scores(endless, (placement @ shifting(shift))[None])[0])
        return [Start(score, placement, shift)] * (score > 2 * CHANCE)

    def _posed(
        self, level: Level, placements: list[Floats], pose: str, mirror: bool, runtime: Runtime
    ) -> list[Floats]:
        """The best few poses, as placements that need no shift."""
        size = len(self._shape)
        first, *others = self._shifted(level, placements)
        if runtime.remaining <= 0:
            return [first.shifted]
        turns = (first.shifted @ _about(x, self._shape / 2) for x in _poses(size, pose, mirror))
        others = sorted([*others, *self._shifted(level, list(turns))], key=lambda x: -x.score)
        return [
            self._improved(level, x.shifted, pose, TURNS) for x in (first, *others[: KEPT[size]])
        ]

    def _scores(self, level: Level, placements: Floats) -> Floats:
        """With no shift."""
        own = edges_in(level, placements, tuple(self._shape.tolist()))
        a, b = (x.reshape(*x.shape[:2], -1) for x in (self._edges, own))
        sums = (
            np.einsum("cp,ckp->k", a[2:, 0], b[2:]),
            b[0] @ a[0, 0],
            b[0] @ a[1, 0],
            b[1] @ a[0, 0],
        )
        return _correlations(*sums, min(_size(level, placements[0]), a[0].sum()))

    def _improved(
        self, level: Level, placement: Floats, pose: str, angles: tuple[float, ...]
    ) -> Floats:
        """Each way to move is tried to both sides, and all are followed as parabolas suggest."""
        size, reach = len(self._shape), float(self._shape.mean()) / 4
        planes = list(itertools.combinations(range(size), 2))
        middle = _corners(level, placement).clip(0, self._shape).mean(axis=0)

        def moved(steps: Floats) -> Floats:
            linear = reduce(np.matmul, map(partial(_turn, size), planes, steps[size:]))
            linear = linear * np.exp(steps[size + len(planes) :].sum() / 2)
            return placement @ shifting(reach * steps[:size]) @ _about(linear, middle)

        ways = np.eye(size + len(planes) + (pose == "similarity"))
        tried = list[tuple[float, Floats]]()
        for angle in angles:
            placements = np.array([placement, *map(moved, angle * np.vstack([ways, -ways]))])
            scores = self._scores(level, placements)
            tried.append((scores.max(), placements[scores.argmax()]))
            ahead, behind = (scores[1:] - scores[0]).reshape(2, -1)
            steps = (ahead - behind) / np.maximum(-2 * (ahead + behind), abs(ahead - behind) + 1e-9)
            placement = moved(angle * steps)
        tried.append((self._scores(level, placement[None])[0], placement))
        return max(tried, key=lambda pair: pair[0])[1]

    def _shifted(
        self, level: Level, placements: list[Floats], *, placed: bool = False
    ) -> list[Start]:
        """The centres may meet; or, if the input is `placed`, it may be right where it lies."""
        corners = np.array([_corners(level, own) for own in placements])
        centred = corners.mean(axis=1) - self._shape / 2
        lows = np.floor(np.maximum(corners.min(axis=1), centred - self._shape) + 1e-6)
        highs = np.ceil(np.minimum(corners.max(axis=1), centred + 2 * self._shape) - 1e-6)
        shapes, found = np.maximum(highs - lows, 2).astype(int), {}
        for shape in np.unique(shapes, axis=0):
            alike = np.flatnonzero((shapes == shape).all(axis=1)).tolist()
            boxes = np.array([placements[k] @ shifting(lows[k]) for k in alike])
            every, lags = self._all_shifts(edges_in(level, boxes, tuple(shape.tolist())))
            for k, scores in zip(alike, every, strict=True):
                shifts = [x + low for x, low in zip(lags, lows[k], strict=True)]
                usual = [centred[k], 0 * centred[k]][: 1 + placed]
                found[k] = self._chosen(scores, shifts, placements[k], usual, shape)
        return [found[k] for k in range(len(placements))]

    def _all_shifts(self, own: Singles) -> tuple[Floats, list[Ints]]:
        """Their scores, and what they are along each axis.

        Those that wrap round overlap too little.
        """
        from scipy import fft

        shape = np.array(own.shape[2:])
        spared = (LEAST_OVERLAP * np.minimum(shape, self._shape)).astype(int)
        sizes = tuple(fft.next_fast_len(int(n), True) for n in shape + self._shape - spared)
        if sizes not in self._spectra:
            self._spectra[sizes] = fft.rfftn(self._edges, sizes).conj()
        a, b = self._spectra[sizes], fft.rfftn(own, sizes)
        spectra = [(a[2:] * b[2:]).sum(axis=0), a[0] * b[0], a[1] * b[0], a[0] * b[1]]
        smaller = np.minimum(means_of(own[0]) * shape.prod(), self._edges[0].sum(), dtype="f4")
        lags = [
            np.where(np.arange(n) < m - gap / 2, np.arange(n), np.arange(n) - n)
            for n, m, gap in zip(sizes, shape, shape + self._shape - sizes, strict=True)
        ]
        products, overlaps, first, second = fft.irfftn(np.array(spectra), sizes)
        return _correlations(products, overlaps, first, second, smaller), lags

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


def _correlations(
    products: Floats, overlaps: Floats, first: Floats, second: Floats, smaller: Floats | float
) -> Floats:
    """From sums over what both show: of the edges' products, of 1, and of each one's squares."""
    least = 1e-3 * min(first.max(), second.max()) + 1e-15
    shares = overlaps / np.maximum(smaller, 1e-6)
    squares = shares.clip(0, 1) / (np.maximum(first, least) * np.maximum(second, least))
    return np.asarray(products * np.sqrt(squares) * (shares > LEAST_OVERLAP))


def _centre(level: Level, placement: Floats) -> Floats:
    """Of what differs most from the input's corner, in the box."""
    heights = np.abs(level.layers[0] - level.layers[0].flat[0])
    middle = np.argwhere(heights >= heights.max() / 2).mean(axis=0, keepdims=True)
    return np.asarray(transformed(middle, np.linalg.inv(level.from_pixels @ placement))[0])


def _corners(level: Level, placement: Floats) -> Floats:
    """Of the input, in the box."""
    ends = np.array(list(itertools.product(*level.ends.T)))
    return transformed(ends, np.linalg.inv(level.from_pixels @ placement))


def _size(level: Level, placement: Floats) -> float:
    """About how many of the box's samples the input can show."""
    sides = level.margins[1] - level.margins[0] - 1 / level.margins[2]
    return float(sides.prod() / abs(np.linalg.det(level.from_pixels @ placement)))


def edges_in(level: Level, placements: Floats, shape: tuple[int, ...]) -> Singles:
    """For each of the placements: what is shown of a box, the squared edges, and the edges."""
    count, matrices = len(placements), placements @ shifting(np.full(len(shape), 0.5))
    layers, shown = pulled([level] * count, matrices, np.zeros((len(shape), count, *shape), "f4"))
    edges = edge_detail(layers)
    return np.concatenate([[shown, shown * dot(edges, edges)], shown * edges])


def _about(linear: Floats, centre: Floats) -> Floats:
    matrix = shifting(centre - linear @ centre)
    matrix[:-1, :-1] = linear
    return matrix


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
