"""Move a template's vertices by a plan, smoothly."""

from collections.abc import Sequence

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.groups import components, label_rows, sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.measure import Measure, taken
from ..._model.mesh.area import sample
from ..._model.mesh.mesh import Mesh
from ..._model.mesh.refine import refined
from ..._model.solution import Solution
from ..._solvers.free.solve import is_light, rematched

# Moves are smoothed over this many spacings of the points at first. More flips fewer faces, and
# strays further from the barycenter.
SMOOTHING = 1.0
# While more than this share of the faces flip, the mesh is stiffened around them.
FLIPPED = 2e-4
# The factor of each stiffening.
STIFFENING = 3.0
# Stiffenings, at most.
TRIES = 7
# A refined template has edges of at most this many spacings of its points.
LONGEST_EDGE = 1.2
# A mesh strays if the barycenter's mass lies further from it than this share of its radius, rms.
ASTRAY = 0.03
# A mesh also strays if this share of its area is far from all atoms.
BARE = 0.05
# Far is more than this many spacings between atoms.
BARE_SPACINGS = 2.0
# Points on the mesh by which those are judged. Their own gaps must be well below `ASTRAY`.
PROBES = 40_000
# Seconds for each vertex that smoothing may take, stiffenings included.
SOLVING = 1e-4
# However short the time, this many clusters of vertices move on their own.
FEWEST = 3_000
# Rounds of averaging that hide the clusters' borders, at most.
SWEEPS = 30


def fine_template(template: Mesh, count: int) -> Mesh:
    """With edges short enough to follow `count` points on it."""
    area = float(template.areas().sum())
    return refined(template, LONGEST_EDGE * (area / count) ** 0.5)


def _is_coarse(template: Mesh, count: int) -> bool:
    return len(fine_template(template, count).faces) > 2 * len(template.faces)


def straying(mesh: Mesh, atoms: Measure) -> str:
    """How the mesh strays from the atoms, if it does."""
    from scipy.spatial import KDTree

    centre, area = atoms.masses @ atoms.points, mesh.areas().sum()
    points = atoms.points - centre
    if not (radius := (atoms.masses @ squared_norms(points)) ** 0.5) or not area:
        return ""
    probes = sample((mesh.vertices - centre)[mesh.faces], PROBES, np.random.default_rng(0))
    chosen = slice(None, None, 1 + len(points) // PROBES)
    square = np.average(KDTree(probes).query(points[chosen])[0] ** 2, weights=atoms.masses[chosen])
    away = max(square - area / (np.pi * PROBES), 0.0) ** 0.5 / radius
    gaps, nearest = KDTree(points).query(probes[::10])
    spacings = np.sqrt(area * np.maximum(atoms.masses[nearest], 4 / len(points)))
    bare = float(np.mean(gaps > BARE_SPACINGS * spacings))
    if away > ASTRAY:
        return f"the barycenter's points lie {away:.0%} of their radius from it"
    return f"{bare:.0%} of it spans places where the barycenter has no mass" * (bare > BARE)


def _carried(template: Mesh, measure: Measure, rows: Ints, atoms: Measure, seconds: float) -> Mesh:
    """`measure` stands for the template, and atom j comes from its point `rows[j]`.

    If that would take longer than `seconds`, neighbouring vertices move together.
    """
    from scipy.spatial import KDTree

    totals = sum_by(rows, atoms.masses, len(measure))
    shares, used = (atoms.masses / totals[rows])[:, None], np.flatnonzero(totals)
    moves = sum_by(rows, (atoms.points - measure.points[rows]) * shares, len(measure))[used]
    points, roots = measure.points[used], np.sqrt(totals[used])[:, None]
    mesh, labels = template.welded()
    nearest = KDTree(points).query(mesh.vertices)[1]

    # Smoothing would also damp a plain stretch, so that is taken out first.
    centre, shift = totals[used] @ points, totals[used] @ moves
    linear = np.linalg.lstsq((points - centre) * roots, (moves - shift) * roots, 1e-6)[0]
    stretched = mesh._replace(vertices=mesh.vertices + shift + (mesh.vertices - centre) @ linear)
    rests = (moves - shift - (points - centre) @ linear)[nearest]
    reach = SMOOTHING**2 / len(used)
    if len(mesh.vertices) > 2 * (most := max(seconds / SOLVING, FEWEST)):
        vertices = _smoothed_in_clusters(mesh, stretched, rests, reach, most)
    else:
        anchors = KDTree(mesh.vertices).query(points)[1]
        vertices = _smoothed(mesh, stretched, rests, reach, anchors)
    if atoms.colors is None:
        return Mesh(vertices[labels], template.faces)
    colors = sum_by(rows, atoms.colors * shares, len(measure))[used][nearest]
    return Mesh(vertices[labels], template.faces, np.clip(colors, 0, 1)[labels])


def _smoothed_in_clusters(
    mesh: Mesh, stretched: Mesh, moves: Floats, reach: float, count: float
) -> Floats:
    """Smooth a mesh of about `count` connected clusters, and spread its moves over the vertices."""
    from scipy.sparse import csr_array

    edges, size = mesh.edges(), len(mesh.vertices)
    side = (2 * mesh.areas().sum() / count) ** 0.5
    cells = label_rows(((mesh.vertices - mesh.vertices[0]) // side).astype(np.int64))[0]
    owners = components(size, edges[cells[edges[:, 0]] == cells[edges[:, 1]]])
    counts, faces = np.bincount(owners), owners[mesh.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    before, after, rests = (
        sum_by(owners, x, len(counts)) / counts[:, None]
        for x in (mesh.vertices, stretched.vertices, moves)
    )
    if len(faces):
        every = np.arange(len(counts))
        rests = _smoothed(Mesh(before, faces), Mesh(after, faces), rests, reach, every) - after
    links = csr_array((np.ones(len(edges), np.float32), tuple(edges.T)), (size, size))
    spread, shares = rests[owners].astype(np.float32), 1 / (1 + links.sum(axis=1))[:, None]
    for _ in range(min(size // len(counts), SWEEPS)):
        spread = (spread + links @ spread) * shares
    return np.asarray(stretched.vertices + spread)


def _smoothed(mesh: Mesh, stretched: Mesh, moves: Floats, reach: float, anchors: Ints) -> Floats:
    """Smooth by the graph Laplacian. `reach` is a share of the mesh's area.

    Smooth moves keep every crease of the template, and smooth places keep none. The two are mixed
    as best fits the `anchors`, which are the vertices whose moves are known.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count, normals, (tails, heads) = len(mesh.vertices), mesh.normals(), mesh.edges().T
    areas = mesh.vertex_areas()
    areas = areas / areas.sum() + 1e-9 / count
    stiffness, goals = np.full(count, reach), stretched.vertices + moves
    for _ in range(TRIES):
        links = sparse.coo_matrix(
            (stiffness[tails] + stiffness[heads], (tails, heads)), (count,) * 2
        )
        links = (links + links.T) / 4
        system = sparse.diags(areas + np.ravel(links.sum(axis=1))) - links
        solve = splu(system.tocsc()).solve
        vertices = stretched.vertices + solve(areas[:, None] * moves)
        places = solve(areas[:, None] * goals)
        places += solve(areas[:, None] * (goals - places))  # which undoes their shrinking
        step, miss = (places - vertices)[anchors], (goals - vertices)[anchors]
        share = np.vdot(step, miss) / (np.vdot(step, step) + 1e-300)
        vertices += np.clip(share, 0, 1) * (places - vertices)
        flipped = np.einsum("ij,ij->i", normals, Mesh(vertices, mesh.faces).normals()) < 0
        if flipped.mean() <= FLIPPED:
            break
        near = np.zeros(count, bool)
        near[mesh.faces[flipped]] = True
        for _ in range(3):
            near[heads[near[tails]]] = True
        stiffness[near] *= STIFFENING
    return np.asarray(vertices)


def moved_template(
    template: Mesh,
    k: int,
    result: Solution,
    measures: Sequence[Measure],
    atoms: Measure,
    runtime: Runtime,
    *,
    refine: bool,
) -> Mesh:
    """The template is input k. If that is too light to be matched well, it is solved for."""
    measure, matched, rows = measures[k], atoms, result.plan.indices[:, k]
    if result.penalty is not None:
        if not len(own := np.flatnonzero(rows >= 0)):
            runtime.warn(
                f"the mesh is input {k} unmoved, as all of that was dropped; put another first"
            )
            return template
        rows, matched = rows[own], taken(atoms, own, atoms.masses[own])
    elif is_light(result.weights, k):
        with runtime.part(0.5) as half:
            plan = rematched(measure, atoms, half).plan
        rows, matched = plan.indices[:, 0], taken(atoms, plan.indices[:, 1], plan.masses)
    template = fine_template(template, len(measure)) if refine else template
    mesh = _carried(template, measure, rows, matched, runtime.remaining)
    if cause := straying(mesh, atoms):
        if result.stopped in ("time", "interrupted"):
            mend = "the solve was cut short: raise `time_limit=`"
        elif result.penalty is not None:
            mend = "under a penalty its template, the first input, should be a whole one"
        elif not refine and _is_coarse(template, len(measure)):
            mend = "its template, the first input, is too coarse: give `refine=True`"
        else:
            mend = (
                "the inputs are too unlike for one template: align them, put another first, or "
                "average closed ones with `solid=True`"
            )
        runtime.warn(f"the mesh strays from the barycenter, as {cause}; {mend}")
    return mesh
