"""Meshes as the inputs of a barycenter. The first has faces, and the others may be clouds."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._model.measure import Measure, solid_measure, source_of, surface_measure
from ..._model.mesh.mesh import Mesh, as_mesh
from ..._model.solution import Solution
from ..._solvers.free.solve import solve_measures
from ..._solvers.poses.whole import moved
from ..._solvers.shared.request import Request
from ..by_mass import Clouds, coloured_atoms
from ..outputs import Forms, Output
from ..tables.inputs import Tables
from .result import MeshBarycenter, MeshOutput
from .solids import Solids
from .templates import moved_template

# Seconds that are kept back from a time limit for each vertex of the template.
MOVING = 2e-5
# Seconds that are kept back for each solid.
SKINNING = 0.1


@dataclass(kw_only=True)
class Meshes(Tables):
    meshes: list[Mesh | None]
    solid: bool = False
    refine: bool = False

    _LISTS: ClassVar[tuple[str, ...]] = (*Clouds._LISTS, "meshes")

    @classmethod
    def of_faces(cls, items: list[Any], *, solid: bool, refine: bool = False) -> Self:
        """As `mesh_barycenter` takes them."""
        if solid and refine:
            raise InputError("refine is for the template of a surface, and a solid has none")
        names = [f"mesh {k}" for k in range(len(items))]
        meshes = list(map(as_mesh, map(source_of, items), names))
        given = map(solid_measure, meshes, names) if solid else map(surface_measure, meshes)
        return cls(names=names, given=list(given), meshes=list(meshes), solid=solid, refine=refine)

    @classmethod
    def over(cls, tables: Tables, meshes: list[Mesh | None]) -> Tables:
        """The same inputs with their faces, if the first has any."""
        return cls(**vars(replace(tables, tabular=False)), meshes=meshes) if meshes[0] else tables

    @property
    def forms(self) -> Forms:
        return Forms(3, mesh=self.meshes[0] is not None)

    @property
    def frame_forms(self) -> Forms:
        return Forms(3, mesh=all(self.meshes[:-1]))

    def moved(self, transforms: list[Floats], notes: list[str]) -> Self:
        meshes = [x and x.moved(own) for x, own in zip(self.meshes, transforms, strict=True)]
        powers = [2 * (mesh is not None) for mesh in meshes]
        given = list(map(moved, self.given, transforms, powers))
        posed = replace(self, given=given, meshes=meshes, transforms=transforms)
        return posed.filled() if self.solid else posed

    def posed(self, k: int) -> Any:
        return self.meshes[k]

    def filled(self) -> Self:
        """With the interiors standing for the meshes."""
        if len(self._faced) < len(self.names):
            return super().filled()
        return replace(self, given=list(map(solid_measure, self._faced, self.names)), solid=True)

    def refined(self) -> Self:
        return super().refined() if self.solid else replace(self, refine=True)

    @property
    def _faced(self) -> list[Mesh]:
        return [mesh for mesh in self.meshes if mesh is not None]

    def _solids(self, runtime: Runtime) -> Solids:
        if "_filled" not in vars(self):
            with runtime.unlimited():
                self._filled = Solids(self._faced, self.names, runtime)
        return self._filled

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> MeshBarycenter:
        solids, template = self._solids(runtime) if self.solid else None, self._faced[0]
        drawing = SKINNING * len(self.names) if solids else MOVING * len(template.vertices)
        with runtime.keeping(drawing):
            solution = solve_measures(self.measures, weights, request, runtime)
        surface, manner = Mesh(np.empty((0, 3)), np.empty((0, 3), np.int64)), self.manner
        if len(solution.masses):
            atoms = coloured_atoms(solution, self.measures)
            surface = self._drawn(solution, weights, atoms, 0, runtime)
            manner = manner._replace(colors=atoms.colors)
        return MeshBarycenter._of(
            solution,
            seconds=runtime.elapsed,
            notes=(*solution.notes, *runtime.notes),
            surface=surface,
            solid=self.solid,
            _manner=manner,
        )

    def _drawn(
        self, solution: Solution, weights: Floats, atoms: Measure, k: int, runtime: Runtime
    ) -> Mesh:
        """A surface has input k as its template."""
        if not self.solid:
            return moved_template(
                self._faced[k], k, solution, self.measures, atoms, runtime, refine=self.refine
            )
        solids = self._solids(runtime)
        with runtime.unlimited():
            return solids.skin(solution, weights, atoms, runtime)

    def output(self, k: int) -> Output:
        if (mesh := self.meshes[k]) is None:
            return super().output(k)
        return MeshOutput(self.manner, lambda: self.measures[k], lambda: mesh)

    @cached_property
    def _alike(self) -> bool:
        """Whether the first input can take the shape of every other."""
        return len({mesh.topology() for mesh in self._faced}) == 1

    def frame(self, result: Solution, weights: Floats, runtime: Runtime) -> Output:
        if self.meshes[0] is None:
            return super().frame(result, weights, runtime)
        atoms = cache(lambda: coloured_atoms(result, self.measures, weights))

        def mesh() -> Mesh:
            k = 0 if self.solid or self._alike or not all(self.meshes) else int(weights.argmax())
            return self._drawn(result, weights, atoms(), k, runtime)

        return MeshOutput(self.manner, atoms, mesh)
