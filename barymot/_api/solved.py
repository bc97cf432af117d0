"""The inputs of a result, read and moved as for its solve: to verify it, or to map them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .._base.errors import InputError, VerificationError
from .._base.runtime import Runtime
from .._domains.atlases.result import Atlas
from .._domains.by_mass import Clouds
from .._domains.histograms.inputs import Histograms
from .._domains.histograms.layout.layouts import Expected
from .._domains.histograms.result import CoupledBarycenter
from .._domains.listing import items_of
from .._domains.meshes.inputs import Meshes
from .._domains.meshes.result import MeshBarycenter
from .._domains.pictures.inputs import Pictures
from .._domains.pictures.result import ImageBarycenter
from .._domains.result import Barycenter, Result
from .._domains.scans.result import ScanBarycenter
from .._domains.sources import is_path
from .._io.options import Reading
from .._maps.transport_map import TransportMap
from .._model.labels import Labels
from .._model.measure import Measure, as_images, source_of
from .._stored.results import READING_RULES, RELEASES
from .._verify.claims import require
from .loading import load_by_mass, load_shapes, standing_shapes
from .sources import needs_reading, sources_of


def verify(result: Barycenter | CoupledBarycenter, inputs: Iterable[Any], **reading: Any) -> None:
    """Raise `VerificationError` unless `result` keeps all its promises for `inputs`.

    The plan must be feasible; the points, cost, gap, `converged` and `stopped` must follow from it;
    and the lower bound is proven again from the potentials. Figures may differ by rounding: 1e-9 of
    the cost, and the last digits of the inputs.

    Parameters
    ----------
    result : Barycenter or CoupledBarycenter
        That of histograms holds its bins, ground cost and penalty, and is checked against those.
    inputs : iterable
        What was passed to `average` or to the solver, in the same order. They are read with the
        options, and moved by the transforms, that the result holds.
    **reading
        Keywords of `average`, in place of those options.

    Examples
    --------
    >>> from barymot import barycenter
    >>> clouds = [[[0, 0], [1, 2]], [[3, 1], [0, 1], [2, 2]]]
    >>> verify(barycenter(clouds), clouds)
    """
    if isinstance(result, Atlas):
        raise InputError("an atlas claims no proof, so there is nothing to verify")
    _require_result(result)
    items = _items(result, inputs, reading)
    try:
        inputs_of(result, items, reading).check(result)
    except (InputError, VerificationError) as error:
        if result._rules == READING_RULES or not any(map(needs_reading, items)):
            raise
        raise type(error)(
            f"{error}. It was saved by release {RELEASES.get(result._rules)}, which misread some "
            "files: if these are its inputs, they may now be read differently, and need a new solve"
        ) from None


def transport_maps(
    result: Barycenter | CoupledBarycenter | Atlas, inputs: Iterable[Any]
) -> list[TransportMap]:
    """A smooth map from each input onto the barycenter, fitted to the result's plan.

    The maps move points that were not solved, and `TransportMap.warp` moves images and scans at
    full size. The proof is about the plan, and does not carry over to them.

    Parameters
    ----------
    result
        Any result whose points have positions, fresh or loaded. An atlas gives its own `maps`.
    inputs : iterable
        What was passed to `average` or to the solver, in the same order. Each map starts from its
        input's own pose and pixels, and includes what `align=` did.

    Examples
    --------
    >>> from barymot import barycenter
    >>> inputs = [[0, 1, 2], [10, 13, 16]]
    >>> first, second = transport_maps(barycenter(inputs), inputs)
    >>> first([0.5, 2]), second.inverse(first([0.5, 2]))
    (array([6., 9.]), array([11.5, 16. ]))
    """
    if isinstance(result, Atlas):
        if (count := len(items_of(inputs))) != len(result.maps):
            raise InputError(f"the atlas is of {len(result.maps)} inputs, but {count} were given")
        return list(result.maps)
    _require_result(result)
    with refusing_others():
        (given := inputs_of(result, inputs)).require_of(result)
    with Runtime() as runtime:
        return given.maps(result, runtime)


def _require_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result must be a barycenter, not a {type(result).__name__}")


@contextmanager
def refusing_others() -> Iterator[None]:
    """Outside `verify`, inputs that are not a result's are bad input."""
    try:
        yield
    except VerificationError as error:
        raise InputError(f"{error}; give the inputs that were solved, in the same order") from None


def _reading_of(result: Result, keywords: Mapping[str, Any]) -> Reading:
    return (result._reading or result._implied_reading).overridden(keywords)


def _items(result: Result, inputs: Any, keywords: Mapping[str, Any]) -> Any:
    whole = result._binned and hasattr(inputs, "shape")
    return inputs if whole else items_of(inputs, _reading_of(result, keywords))


def inputs_of(
    result: Result, inputs: Any, keywords: Mapping[str, Any] | None = None
) -> Clouds | Histograms:
    """As the call that made the result took them, but for any further reading `keywords`."""
    items, reading = _items(result, inputs, keywords or {}), _reading_of(result, keywords or {})
    if not (isinstance(result, CoupledBarycenter) and result._binned):
        return clouds_of(result, items, reading if keywords else None)
    if hasattr(items, "shape") or not any(map(is_path, items)):
        return Histograms.standing(items)
    costed = not isinstance(result.ground_cost, str)
    expected = Expected(size=len(result.potentials[0]), names=reading.bin_names, costed=costed)
    sources = sources_of(items, reading, [])
    return Histograms.read(sources, reading, expected, [], blank=result.penalty is not None)


def clouds_of(result: Result, items: list[Any], reading: Reading | None = None) -> Clouds:
    """A result that keeps no reading was made by a domain's own function."""
    measured = all(isinstance(x, Measure) for x in items)
    aligned = any(source_of(x) is not x for x in items)
    if not (reading or result._reading or any(map(needs_reading, items))):
        if isinstance(result, MeshBarycenter) and (aligned or not measured):
            return Meshes.of_faces(items, solid=result.solid)
        if isinstance(result, ImageBarycenter) and not measured:
            masses = as_images(items, volume=True)
            return Pictures.standing(masses, result.spacing, result.reduce)
        if not (aligned and isinstance(result, ScanBarycenter)):
            return standing_shapes(items)
    reading = reading or _reading_of(result, {})
    if measured and not aligned:  # they have been read
        reading = Reading(**reading.given("samples", "seed", "standardize"))
    found = load_by_mass(sources_of(items, reading, []), reading, [])
    if result.transforms:
        sizes = len(result.transforms), len(result.transforms[0]) - 1
        require(
            sizes == (len(found.names), found.dimension),
            "the result's transforms are not for these inputs",
        )
        found = found.moved(result.transforms, [])
    found = found.filled() if reading.solid else found
    return found.as_clouds() if isinstance(result, CoupledBarycenter) else found


def read_like(result: Result, items: list[Any]) -> Clouds:
    """The result's own inputs as they were solved, and any others with its options."""
    with suppress(InputError, VerificationError):
        (found := clouds_of(result, items)).require_of(result)
        return found
    if all(hasattr(item, "masses") for item in items):
        return standing_shapes(items)
    reading, image = _reading_of(result, {}), getattr(result, "image", np.empty(()))
    columns: Labels = list(result._manner.axes or ()) or None
    inputs = load_shapes(items, reading, columns, image.shape)
    return inputs.filled() if reading.solid else inputs
