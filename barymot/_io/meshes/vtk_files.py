"""VTK's polygonal data, through VTK. Of an unstructured grid, the surface is taken."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util import numpy_support

from ..._base.atomic import atomically_named
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._model.mesh.mesh import Mesh
from ..files import MAX_PIXELS, quietly, require_at_most
from ..formats import suffix_of
from .surface import Surface, unit_colours

_COUNTS = re.compile(
    rb'(?m)^(?:POINTS|POINT_DATA|CELL_DATA) +(\d+)|NumberOf\w+="(\d+)"'
    rb"|^(?:POLYGONS|VERTICES|LINES|TRIANGLE_STRIPS|CELLS) +(\d+) +(\d+)"
)
_ARRAYS = ("Scalars", "Vectors", "Normals", "Tensors", "TCoords", "ColorScalars", "Fields")
_LAST_POINTS = re.compile(rb"\nPOINTS +\d+ +\w+([-+.eE\d\s]*)\Z")


def _loaded(path: Path) -> Any:
    content = path.read_bytes()
    stated = (int(x) for found in _COUNTS.findall(content) for x in found if x)
    require_at_most(path, max(stated, default=0), MAX_PIXELS, "points or corners")
    legacy = suffix_of(path) == ".vtk"
    reader = vtkIOLegacy.vtkDataSetReader() if legacy else vtkIOXML.vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    if legacy:
        for kind in _ARRAYS:
            getattr(reader, f"ReadAll{kind}On")()
    with quietly(strict=True):
        reader.Update()
    if (data := reader.GetOutput()) is None or not data.IsA("vtkPointSet"):
        raise InputError(f"{path} holds no points or faces; save a volume as .mha or .nii")
    last = not data.GetNumberOfCells() and _LAST_POINTS.search(content)
    if last and (len(last[1].split()) < 3 * data.GetNumberOfPoints() or content[-1:].strip()):
        raise EOFError("it ends among its points")  # which VTK does not notice
    return data


def stated_space(path: Path) -> str:
    """If the file has it as a field, and not in its title."""
    mark = _loaded(path).GetFieldData().GetAbstractArray("SPACE")
    return f"SPACE={mark.GetVariantValue(0).ToString()}" if mark else ""


def _cells(cells: Any) -> tuple[Any, Any]:
    parts = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    corners, starts = (numpy_support.vtk_to_numpy(x).astype(np.int64) for x in parts)
    return corners, np.diff(starts)


def read(path: Path) -> Surface:
    data = _loaded(path)
    if not data.GetNumberOfCells() and not data.IsA("vtkPolyData"):
        (cloud := vtkCommonDataModel.vtkPolyData()).SetPoints(data.GetPoints())
        cloud.GetPointData().ShallowCopy(data.GetPointData())
        data = cloud
    elif not data.IsA("vtkPolyData"):
        from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

        corners = _cells(data.GetCells())[0] if data.IsA("vtkUnstructuredGrid") else np.empty(0)
        if ((corners < 0) | (corners >= data.GetNumberOfPoints())).any():
            raise ValueError("a cell names a point that is not there")
        (outside := vtkDataSetSurfaceFilter()).SetInputData(data)
        outside.Update()
        data = outside.GetOutput()
    (corners, sizes), (strips, lengths) = _cells(data.GetPolys()), _cells(data.GetStrips())
    steps = np.arange(len(strips)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    ends = np.flatnonzero(steps > 1)
    triangles = strips[
        np.column_stack([ends - 2 + steps[ends] % 2, ends - 1 - steps[ends] % 2, ends])
    ]
    arrays = map(data.GetPointData().GetArray, range(data.GetPointData().GetNumberOfArrays()))
    named = {x.GetName(): numpy_support.vtk_to_numpy(x) for x in arrays if x is not None}
    tints = [x for x in named.values() if x.dtype == np.uint8 and x.shape[1:] in ((3,), (4,))]
    return Surface(
        _points(data), np.append(corners, triangles), np.append(sizes, np.full(len(ends), 3)),
        unit_colours(tints[0][:, :3], 255) if tints else None, masses=named.get("mass"),
    )  # fmt: skip


def _points(data: Any) -> Floats:
    if not data.GetNumberOfPoints():
        return np.empty((0, 3))
    return np.array(numpy_support.vtk_to_numpy(data.GetPoints().GetData()), np.float64)


def write(path: Path, mesh: Mesh, space: str, values: dict[str, Floats] | None = None) -> None:
    data, cells = vtkCommonDataModel.vtkPolyData(), vtkCommonDataModel.vtkCellArray()
    parts = np.arange(0, mesh.faces.size + 1, 3), mesh.faces.ravel()
    cells.SetData(*(numpy_support.numpy_to_vtk(x.astype(np.int64), deep=True) for x in parts))
    data.SetPolys(cells)
    if mesh.colors is not None:
        levels = numpy_support.numpy_to_vtk(np.rint(255 * mesh.colors).astype(np.uint8), deep=True)
        levels.SetName("RGB")
        data.GetPointData().SetScalars(levels)
    for name, own in (values or {}).items():
        (array := numpy_support.numpy_to_vtk(np.asarray(own, np.float64), deep=True)).SetName(name)
        data.GetPointData().AddArray(array)
    _save(path, data, mesh.vertices, space)


def rewrite(source: Path, path: Path, move: Callable[[Floats], Floats], space: str) -> None:
    """With all else that the file holds, but for normals, which no longer would."""
    data = _loaded(source)
    for own in (data.GetPointData(), data.GetCellData()):
        own.SetNormals(None)
    _save(path, data, move(_points(data)), space)


def _save(path: Path, data: Any, vertices: Floats, space: str) -> None:
    (points := vtkCommonCore.vtkPoints()).SetData(numpy_support.numpy_to_vtk(vertices, deep=True))
    data.SetPoints(points)
    writer: Any = vtkIOXML.vtkXMLPolyDataWriter()
    if suffix_of(path) == ".vtk":
        writer = vtkIOLegacy.vtkDataSetWriter()
        writer.SetFileTypeToBinary()
        writer.SetFileVersion(42)  # which ITK and older programs read
        writer.SetHeader(f"barymot {space}")
    data.GetFieldData().RemoveArray("SPACE")
    if space and suffix_of(path) != ".vtk":  # as 3D Slicer states it
        (mark := vtkCommonCore.vtkStringArray()).SetName("SPACE")
        mark.InsertNextValue(space.removeprefix("SPACE="))
        data.GetFieldData().AddArray(mark)
    writer.SetInputData(data)
    with atomically_named(path) as temporary, quietly(strict=False):
        writer.SetFileName(str(temporary))
        if not writer.Write() or writer.GetErrorCode():
            raise OSError(0, "VTK could not write it")
