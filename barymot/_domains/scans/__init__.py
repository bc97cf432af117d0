"""Scans, which lie in the world on grids of their own, in millimetres."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..._base.runtime import Runtime
from ..._io.options import Background, Mass, Reading
from ..._solvers.shared.request import Atol, Penalty, Request
from ..result import announced
from .inputs import Scans
from .result import ScanBarycenter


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
    notes: list[str] = []
    reading = Reading(label=labels, background=background, reduce=reduce, mass=mass, frame=frame)
    given = Scans.standing(scans, reading, notes)
    with Runtime.checked(threads, time_limit) as runtime:
        result = given.solve(given.shares(weights), Request(tol, atol, penalty=penalty), runtime)
    named = (note.replace("`label=`", "`labels=`") for note in notes)
    return announced(replace(result, notes=(*named, *result.notes)))
