"""Solids keep their volume, and a mesh that cannot be right says so."""

import numpy as np
import pytest
from trimesh.creation import annulus, box, icosphere
from trimesh.transformations import rotation_matrix

import barymot
from barymot import InputError, mesh_barycenter

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SOLIDS = {
    "pipe": annulus(9.7, 10, 30, 64),
    "plate": box((100, 100, 1)),
    "leaning plate": box((100, 100, 1)).apply_transform(rotation_matrix(0.3, (1, 2, 0))),
    "ball": icosphere(2),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_a_solid_averaged_with_itself_keeps_its_volume(name):
    mesh = mesh_barycenter([SOLIDS[name]] * 2, solid=True, atol="auto").mesh
    assert mesh.is_watertight and mesh.euler_number == SOLIDS[name].euler_number
    assert mesh.volume == pytest.approx(SOLIDS[name].volume, rel=0.05)


def test_a_wall_too_thin_to_draw_is_warned_of():
    with pytest.warns(UserWarning, match="walls thinner.*without solid"):
        mesh_barycenter([annulus(9.97, 10, 30, 64)] * 2, solid=True, atol="auto")


def test_a_coarse_template_warns_and_refine_mends_it():
    meshes = [box(), icosphere(3)]
    with pytest.warns(UserWarning, match="strays.*refine=True"):
        mesh_barycenter(meshes, [1, 99])
    result = mesh_barycenter(meshes, [1, 99], refine=True)
    assert result.mesh.is_volume
    assert result.mesh.volume == pytest.approx(meshes[1].volume, rel=0.05)
    corners = result.mesh.vertices[:8]
    np.testing.assert_allclose(corners, meshes[0].vertices / 0.75**0.5, atol=0.08)
    barymot.verify(result, meshes)
    with pytest.raises(InputError, match="a solid has none"):
        mesh_barycenter(meshes, solid=True, refine=True)


def test_a_template_stretched_across_a_tear_warns():
    pair = icosphere(2).apply_translation((5, 0, 0)) + icosphere(2).apply_translation((-5, 0, 0))
    with pytest.warns(UserWarning, match="strays.*solid=True"):
        mesh_barycenter([icosphere(4), pair])
