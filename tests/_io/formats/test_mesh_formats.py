"""Meshes that each format's own library wrote, beside their PLY twins, and read back by it."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from nibabel.gifti import GiftiDataArray, GiftiImage

import barymot

pytestmark = pytest.mark.usefixtures("here")
MESHES = [trimesh.creation.icosphere(2).apply_scale((x, 1, 1)) for x in (1, 2)]


def saved(mesh, name, kind):
    if kind == "gifti":
        parts = (mesh.vertices.astype("f4"), "pointset"), (mesh.faces.astype("i4"), "triangle")
        nibabel.save(GiftiImage(darrays=[GiftiDataArray(*x) for x in parts]), name)
        return
    pytest.importorskip("vtkmodules")
    from vtkmodules import vtkFiltersCore, vtkIOLegacy, vtkIOPLY, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk

    (source := vtkIOPLY.vtkPLYReader()).SetFileName(str(Path(name).with_suffix(".ply")))
    source.Update()
    (depths := numpy_to_vtk(np.arange(len(mesh.vertices)) * 1.0, deep=True)).SetName("depth")
    source.GetOutput().GetPointData().AddArray(depths)
    if kind in ("strips", "grid"):
        step = (
            vtkFiltersCore.vtkStripper() if kind == "strips" else vtkFiltersCore.vtkAppendFilter()
        )
        step.SetInputData(source.GetOutput())
        (source := step).Update()
    writer = vtkIOXML.vtkXMLPolyDataWriter() if kind == "xml" else vtkIOLegacy.vtkDataSetWriter()
    if kind == "binary":
        writer.SetFileTypeToBinary()
    writer.SetFileName(name)
    writer.SetInputData(source.GetOutput())
    writer.Write()


def opened(name):
    """Its vertices, and any depths."""
    if name.endswith(".gii"):
        return nibabel.load(name).agg_data("pointset"), None
    from vtkmodules import vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader = (
        vtkIOXML.vtkXMLPolyDataReader() if name.endswith("p") else vtkIOLegacy.vtkDataSetReader()
    )
    reader.SetFileName(name)
    reader.Update()
    data = reader.GetOutput()
    assert data.GetNumberOfCells()
    return vtk_to_numpy(data.GetPoints().GetData()).copy(), data.GetPointData().GetArray("depth")


KINDS = {
    "gifti": ".gii",
    "xml": ".vtp",
    **dict.fromkeys(("text", "binary", "strips", "grid"), ".vtk"),
}


@pytest.mark.parametrize(("kind", "suffix"), KINDS.items())
def test_a_mesh_is_read_as_its_twin_and_written_in_its_place(kind, suffix, capfd):
    for k, mesh in enumerate(MESHES):
        mesh.export(f"{k}.ply")
        saved(mesh, f"{k}{suffix}", kind)
    twin = barymot.average("?.ply")
    result = barymot.average(f"?{suffix}", output=f"mean{suffix}", carried="moved")
    assert result.cost == pytest.approx(twin.cost, rel=0.01)
    assert result.mesh.volume == pytest.approx(twin.mesh.volume, rel=0.01)
    np.testing.assert_allclose(opened(f"mean{suffix}")[0], result.mesh.vertices, atol=1e-6)
    vertices, depths = opened(f"moved/0{suffix}")
    assert np.abs(vertices - MESHES[0].vertices * (1.5, 1, 1)).max() < 0.15
    assert kind == "gifti" or depths.GetRange() == (0, 161)

    data, name = Path(f"0{suffix}").read_bytes(), f"0{suffix}"
    for share in (0.2, 0.6):
        Path(name).write_bytes(data[: int(share * len(data))])
        with pytest.raises(barymot.InputError, match=name):
            barymot.read(name)
    Path(name).write_bytes(data.replace(b"162", b"90000000000"))
    with pytest.raises(barymot.TooLargeError, match=name):
        barymot.read(name)
    assert not capfd.readouterr().err
