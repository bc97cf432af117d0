"""Sample inputs from seeded generators. The same arguments always give the same data."""

from collections.abc import Callable as _Callable

import numpy as _np

from ._base import checks as _checks
from ._base.types import Floats as _Floats

__all__ = ["ellipses", "silhouettes", "surfaces"]

# Samples along each side of a pixel. More gives smoother edges.
_SAMPLES = 4


def ellipses(count: int = 10, *, size: int = 60, seed: int = 0) -> list[_Floats]:
    """Images of two nested ellipse outlines, each at a random place, size and angle.

    Examples
    --------
    >>> [image.shape for image in ellipses(2, size=32)]
    [(32, 32), (32, 32)]
    """
    random, size = _np.random.default_rng(seed), _checks.whole(size, "size", 8)

    def sample() -> _Floats:
        centre, radii = random.uniform(-0.25, 0.25, 2), random.uniform(0.4, 0.68, 2)
        angle, inner = random.uniform(0, _np.pi), random.uniform(0.3, 0.55)
        shift = random.uniform(-0.2, 0.2, 2)

        def inside(x: _Floats, y: _Floats) -> _Floats:
            turned = (x - centre[0] + 1j * (y - centre[1])) * _np.exp(1j * angle)
            u, v, width = turned.real / radii[0], turned.imag / radii[1], 1 / (size * radii.mean())
            rings = abs(_np.hypot(u, v) - 1), abs(_np.hypot(u - shift[0], v - shift[1]) - inner)
            return _np.asarray(_np.minimum(*rings) < width)

        return _raster(inside, size)

    return [sample() for _ in range(_checks.whole(count, "count"))]


def silhouettes(*, size: int = 128) -> list[_Floats]:
    """Four filled shapes, from 0 to 1: a star, a crescent, a house and a ring."""

    def star(x: _Floats, y: _Floats) -> _Floats:
        angle = abs((_np.arctan2(x, y) + _np.pi / 5) % (2 * _np.pi / 5) - _np.pi / 5)
        return _np.asarray(_np.hypot(x, y) * _np.sin(angle + 0.4) < 0.35)

    def crescent(x: _Floats, y: _Floats) -> _Floats:
        return _np.asarray((_np.hypot(x, y) < 0.8) & (_np.hypot(x - 0.45, y - 0.15) > 0.6))

    def house(x: _Floats, y: _Floats) -> _Floats:
        walls = (abs(x) < 0.55) & (abs(y + 0.3) < 0.45) & ((abs(x) > 0.15) | (y > -0.25))
        return _np.asarray(walls | ((y >= 0.1) & (y < 0.8 - 0.85 * abs(x))))

    def ring(x: _Floats, y: _Floats) -> _Floats:
        return _np.asarray(abs(_np.hypot(x, y) - 0.58) < 0.2)

    size = _checks.whole(size, "size", 8)
    return [_raster(shape, size) for shape in (star, crescent, house, ring)]


def surfaces(count: int = 5, *, points: int = 2_000, seed: int = 0) -> list[_Floats]:
    """Clouds of shape ``(points, 3)``: noisy samples of curved sheets, each bent differently."""
    random, points = _np.random.default_rng(seed), _checks.whole(points, "points")
    bends = random.uniform(-1, 1, (_checks.whole(count, "count"), 5))

    def sample(bend: _Floats) -> _Floats:
        u, v = random.uniform(-1, 1, (2, points))
        height = 0.6 * (bend[0] * u * u + bend[1] * v * v + bend[2] * u * v)
        height += 0.25 * _np.sin(3 * u + 3 * bend[3])
        sheet = _np.column_stack([u * (1 + 0.3 * bend[4]), v * (1 - 0.3 * bend[4]), height])
        return _np.asarray(sheet + random.normal(0, 0.02, sheet.shape))

    return [sample(bend) for bend in bends]


def _raster(inside: _Callable[[_Floats, _Floats], _Floats], size: int) -> _Floats:
    """The share of each pixel that is inside a shape in [−1, 1]², with y upwards."""
    steps = (_np.arange(size * _SAMPLES) + 0.5) / (size * _SAMPLES) * 2 - 1
    fine = inside(*_np.meshgrid(steps, -steps))
    return _np.asarray(fine.reshape(size, _SAMPLES, size, _SAMPLES).mean(axis=(1, 3)))
