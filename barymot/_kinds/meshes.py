"""Surfaces and solids. The first input has faces, and the others may be clouds."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import Request
from .._domains.meshes import coloured_atoms, moved_template, solve_meshes
from .._domains.poses import moved
from .._drawing.solids import Solids
from .._model.measure import solid_measure
from .._model.mesh.mesh import Mesh
from .._model.result import Barycenter
from .clouds import Clouds
from .outputs import CloudOutput, Forms, MeshOutput


@dataclass(kw_only=True)
class Meshes(Clouds):
    meshes: list[Mesh | None]
    solid: bool = False
    refine: bool = False

    _LISTS: ClassVar[tuple[str, ...]] = (*Clouds._LISTS, "meshes")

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

    def solve(self, weights: Floats, request: Request, runtime: Runtime) -> Barycenter:
        solids = self._solids(runtime) if self.solid else None
        result = solve_meshes(
            self._faced[0], solids, self.measures, weights, request, runtime, refine=self.refine
        )
        return replace(result, _manner=self.manner._replace(colors=result._manner.colors))

    def output(self, k: int) -> CloudOutput:
        if (mesh := self.meshes[k]) is None:
            return super().output(k)
        return MeshOutput(self.manner, lambda: self.measures[k], lambda: mesh)

    @cached_property
    def _alike(self) -> bool:
        """Whether the first input can take the shape of every other."""
        return len({mesh.topology() for mesh in self._faced}) == 1

    def frame(self, result: Barycenter, weights: Floats, runtime: Runtime) -> CloudOutput:
        if self.meshes[0] is None:
            return super().frame(result, weights, runtime)
        atoms = cache(lambda: coloured_atoms(result, self.measures, weights))

        def mesh() -> Mesh:
            if self.solid:
                solids = self._solids(runtime)
                with runtime.unlimited():
                    return solids.skin(result, weights, atoms(), runtime)
            k = 0 if self._alike or not all(self.meshes) else int(weights.argmax())
            return moved_template(
                self._faced[k], k, result, self.measures, atoms(), runtime, refine=self.refine
            )

        return MeshOutput(self.manner, atoms, mesh)
