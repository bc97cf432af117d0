"""A continuous map between grids: multilinear between the corners of cells, and affine far away."""

from dataclasses import dataclass

import numpy as np

from .._base.compiling.jit import compiled
from .._base.types import Floats, Mask
from .._model.grid import Grid, image_grid, transformed
from .protocol import PixelMap

# Sweeps that smooth the filled corners at each scale. More comes nearer to a harmonic fill.
SWEEPS = 3
# Holds the affine part where a thin shape does not determine it, in squared cells.
RIDGE = 1.0
# The affine part is fitted to about this many corners at most.
SAMPLED = 50_000
# The faintest corners, up to this share of the mass, count as empty: a solve matches them anyhow.
FAINT = 1e-5


@dataclass(frozen=True, eq=False)
class Field(PixelMap):
    affine: Floats
    """From the source's pixels to the target's."""
    rests: Floats
    """What is added to that at each corner of the source's cells."""

    def in_pixels(self, pixels: Floats) -> Floats:
        out, rests = np.empty(pixels.shape), self.rests.reshape(-1, pixels.shape[1])
        _evaluate(self.source.block, self.rests.shape[:-1], self.affine, rests, pixels, out)
        return out


def filled(places: Floats, masses: Floats, source: Grid, target: Grid) -> Field:
    """The field that takes the corners with `masses` to `places`, and is smooth between them."""
    faint = np.sort(masses[(masses > 0) & (masses < (most := FAINT * masses.sum()))])
    least = faint[np.cumsum(faint) < most].max(initial=0)
    size, known = len(source.shape), (masses >= least) & (masses > 0)
    to_pixels = source.cells_to_pixels.copy()
    to_pixels[:-1, -1] = -0.5
    corners = np.argwhere(known)
    pixels, affine = transformed(corners, to_pixels), np.linalg.solve(target.affine, source.affine)
    moves = places[known] - transformed(pixels, affine)

    chosen = slice(None, None, 1 + len(corners) // SAMPLED)
    shares = masses[known][chosen] / masses[known][chosen].sum()
    centre, shift = shares @ pixels[chosen], shares @ moves[chosen]
    near = pixels[chosen] - centre
    spread = (near.T * shares) @ near + RIDGE * np.diag(np.square(source.block))
    slope = np.linalg.solve(spread, (near.T * shares) @ (moves[chosen] - shift)).T
    affine[:-1] += np.column_stack([slope, shift - slope @ centre])

    rests = np.zeros((*known.shape, size), np.float32)
    rests[known] = places[known] - transformed(pixels, affine)
    return Field(source, target, affine, _fill(rests, known))


def _fill(values: Floats, known: Mask) -> Floats:
    """Fill in, from coarse to fine, the values that are not `known`. They come as 0."""
    if known.all():
        return values
    sums, counts = values, known.astype(np.float32)
    for axis, count in enumerate(known.shape):
        sums, counts = (np.add.reduceat(x, range(0, count, 2), axis) for x in (sums, counts))
    coarse = _fill(sums / np.maximum(counts, 1)[..., None], counts > 0)
    guess = coarse[np.ix_(*(np.arange(count) // 2 for count in known.shape))]
    values = np.where(known[..., None], values, guess)
    for _ in range(SWEEPS):
        _relax(known.shape, known.ravel(), values.reshape(known.size, -1))
    return values


@compiled
def _relax(shape: tuple[int, ...], known: Mask, values: Floats) -> None:
    """One Gauss–Seidel sweep of Laplace's equation, with no flux across the border."""
    size, index = len(shape), np.zeros(len(shape), np.int64)
    for flat in range(len(known)):
        for c in range(0 if known[flat] else size):
            total, jump = 0.0, 1
            for a in range(size - 1, -1, -1):
                total += values[flat - jump * (index[a] > 0), c]
                total += values[flat + jump * (index[a] < shape[a] - 1), c]
                jump *= shape[a]
            values[flat, c] = total * (0.5 / size)
        for a in range(size - 1, -1, -1):
            index[a] += 1
            if index[a] < shape[a]:
                break
            index[a] = 0


@compiled
def _evaluate(
    block: tuple[float, ...], shape: tuple[int, ...], affine: Floats, rests: Floats,
    pixels: Floats, out: Floats,
) -> None:  # fmt: skip
    """Points in a row along the last axis share what is interpolated along the others."""
    size, last = len(block), len(block) - 1
    flats, weights = np.empty(1 << last, np.int64), np.empty(1 << last)
    start, ends, held = np.empty(size), np.empty((2, size)), -1
    for i in range(len(pixels)):
        same = i > 0
        for a in range(last if i else 0):
            same &= pixels[i, a] == pixels[i - 1, a]
        if not same:
            held, flats[0], weights[0] = -2, 0, 1.0
            for a in range(size):
                start[a] = affine[a, size]
            for b in range(last):
                place = min(max((pixels[i, b] + 0.5) / block[b], 0.0), shape[b] - 1.0)
                cell = min(int(place), shape[b] - 2)
                for n in range(1 << b):
                    flats[n] = (flats[n] + cell) * shape[b + 1]
                    flats[n + (1 << b)] = flats[n] + shape[b + 1]
                    weights[n + (1 << b)] = weights[n] * (place - cell)
                    weights[n] *= 1 - (place - cell)
                for a in range(size):
                    start[a] += affine[a, b] * pixels[i, b]
        place = min(max((pixels[i, last] + 0.5) / block[last], 0.0), shape[last] - 1.0)
        cell = min(int(place), shape[last] - 2)
        for side in range(0 if cell == held else 2):
            for a in range(size):
                total = 0.0
                for n in range(1 << last):
                    total += weights[n] * rests[np.uint64(flats[n] + cell + side), a]
                ends[side, a] = total
        held = cell
        for a in range(size):
            rest = ends[0, a] + (place - cell) * (ends[1, a] - ends[0, a])
            out[i, a] = start[a] + affine[a, last] * pixels[i, last] + rest


@dataclass(frozen=True, eq=False)
class Reframed(PixelMap):
    """An `inner` map between other grids, with affine maps of the pixels before and after it."""

    inner: PixelMap | None
    before: Floats
    after: Floats

    def in_pixels(self, pixels: Floats) -> Floats:
        places = transformed(pixels, self.before)
        return transformed(self.inner.in_pixels(places) if self.inner else places, self.after)


def affine_map(shape: tuple[int, ...], matrix: Floats, target: tuple[int, ...]) -> PixelMap:
    """A homogeneous `matrix`, from the pixels of one shape to those of another."""
    return Reframed(image_grid(shape, 1), image_grid(target, 1), None, matrix, np.eye(len(matrix)))


@dataclass(frozen=True, eq=False)
class Wrapped(PixelMap):
    """A map between grids whose last axes are circles, of which `inner` has a cut before `seam`."""

    inner: PixelMap
    seam: int

    def in_pixels(self, pixels: Floats) -> Floats:
        places = pixels.copy()
        places[:, -1] = (places[:, -1] - self.seam + 0.5) % self.source.shape[-1] - 0.5
        places = self.inner.in_pixels(places)
        places[:, -1] = (places[:, -1] + self.seam + 0.5) % self.target.shape[-1] - 0.5
        return places
