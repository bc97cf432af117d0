"""The barycenter of scans, in world millimetres."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._base import checks
from .._base.runtime import Runtime
from .._drawing.rasters import drawing_seconds
from .._drawing.scans import mean_scan
from .._io.reading import Background, Mass, Options, log_notes
from .._io.scans import Scan, read_scans
from .._model.manner import RAS, Manner
from .._model.result import ScanBarycenter
from .clouds import Atol, Penalty, Request, solve_measures, warn_if_short


def scan_barycenter(
    scans: Iterable[Any],
    weights: ArrayLike | None = None,
    *,
    labels: Sequence[int] | None = None,
    background: Background = None,
    reduce: int | Literal["auto"] = "auto",
    mass: Mass = "auto",
    frame: int | None = None,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> ScanBarycenter:
    """The `barycenter` of scans, in which intensity is mass, drawn as a scan at full size.

    Parameters
    ----------
    scans : iterable of nibabel images, or of paths of NIfTI or NRRD files
        Their grids may differ in size, spacing and orientation. What `align` returns is taken too.
    weights, tol, time_limit, threads
        As for `barycenter`. Reading the scans comes on top of the time limit.
    labels, background, mass, frame
        As for `read`.
    reduce : int or "auto"
        Solve on blocks of this many voxels a side. "auto" takes, for each scan, the smallest blocks
        that leave about 500,000 or fewer. The proof is about the blocks.
    penalty : float or "auto", optional
        As for `barycenter`, in mm². A voxel's mass is its intensity times its volume.
    atol : float or "auto", optional
        Also stop once ``cost - lower_bound <= atol``, in mm². Give "auto" for scans of one organ.

    Examples
    --------
    >>> import numpy as np
    >>> from nibabel import Nifti1Image
    >>> scans = [Nifti1Image(np.array([[row]], "f4"), np.eye(4)) for row in ([6, 0, 0], [0, 0, 4])]
    >>> scan_barycenter(scans).scan.get_fdata()
    array([[[0., 5., 0.]]])
    """
    limits, block = checks.limits(threads, time_limit), checks.whole_or_auto(reduce, "reduce")
    reading = Options(mass, background, frame=frame, labels=labels).scan
    notes: list[str] = []
    read = read_scans(scans, reading, block, notes)
    log_notes(notes)
    with Runtime(*limits) as runtime:
        result = solve_scans(read, weights, Request(tol, atol, penalty=penalty), runtime)
    log_notes(result.notes)
    warn_if_short(result)
    named = (note.replace("`label=`", "`labels=`") for note in notes)
    return replace(result, notes=(*named, *result.notes))


def solve_scans(
    scans: list[Scan], weights: ArrayLike | None, request: Request, runtime: Runtime
) -> ScanBarycenter:
    shares = checks.shares(weights, len(scans), "weights", "scans")
    drawing = sum(drawing_seconds(scan.grid, scan.count, runtime) for scan in scans)
    with runtime.keeping(drawing):
        result = solve_measures([scan.measure for scan in scans], shares, request, runtime)
    late = runtime.is_late_for(drawing)
    with runtime.unlimited():
        volume, tone, notes = mean_scan(result, scans, shares, runtime, hasty=late)
    manner = Manner(unit=" mm²", space=RAS, tone=tone)
    fields = {**vars(result), "seconds": runtime.elapsed, "_manner": manner}
    fields["notes"] = (*result.notes, *notes)
    blocks = tuple(scan.block for scan in scans)
    return ScanBarycenter(**fields, volume=volume, blocks=blocks, reading=scans[0].reading)
