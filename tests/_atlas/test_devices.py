"""Atlases and dense tensors through torch, beside the compiled loops and a brute-force LP."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from references import lp_optimum, marginals
from scenes import dice, heads, pixels_of, scan, seen

import barymot
from barymot._atlas import matching, moves
from barymot._atlas.driver import tried
from barymot._atlas.placing import Settings
from barymot._atlas.views import View
from barymot._cli import main
from barymot._model.grid import image_grid

torch = pytest.importorskip("torch")
DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]


def apart(first, second, shape):
    places = pixels_of(shape)[::7]
    pairs = zip(first.maps, second.maps, strict=True)
    return max(np.abs(a.inverse(places) - b.inverse(places)).max() for a, b in pairs)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("transform", ["deformable", "affine", "rigid"])
def test_pictures_get_the_same_atlas(device, transform):
    inputs = [x.copy() for x in seen("astronaut", colour=transform == "affine").inputs]
    inputs[1][30:50, 40:70], inputs[2] = np.nan, inputs[2][10:, :-14]
    plain, own = (barymot.atlas(inputs, transform=transform, device=x) for x in (None, device))
    assert 0 < apart(plain, own, (128, 128)) < 0.1
    assert np.abs(plain.image - own.image).mean() < 1e-3


@pytest.mark.parametrize("device", DEVICES)
def test_scans_get_the_same_maps_and_labels(device):
    views, maps, truth = heads()
    scans, labels = ([scan(x) for x in own] for own in (views.inputs, maps))
    plain, own = (barymot.atlas(scans, device=x) for x in (None, device))
    assert 0 < apart(plain, own, truth.shape) < 0.1
    scores = [dice(x.fuse(labels).get_fdata(), truth) for x in (plain, own)]
    assert np.ptp(scores) < 0.003
    plain, own = (
        barymot.register(scans[1:], scans[0], align="rigid", device=x) for x in (None, device)
    )
    assert 0 < apart(plain, own, truth.shape) < 0.1


@pytest.mark.parametrize("pose", [None, "similarity"])
@pytest.mark.parametrize("size", [2, 3])
def test_a_round_needs_no_value_on_the_host(size, pose, runtime):
    """The meta device holds no values, and mixes with no other."""
    arrays = [x[..., None].copy() for x in (seen().inputs if size == 2 else heads()[0].inputs)]
    arrays[1][10:14, 10:14] = np.nan
    views = [View.of("", image_grid(x.shape[:-1], 1), x, x.copy) for x in arrays]
    weights = np.full(len(views), 1 / len(views))
    pyramids, trial = tried(views, weights, Settings(pose=pose), runtime)
    stage = trial.schedule.trial()[-1]
    layout = replace(trial.layout, moves=torch.as_tensor(trial.layout.moves, device="meta"))
    held, target = matching.on_device(pyramids, stage.level, torch.device("meta")), None
    for _ in range(2):
        target, steps = matching.passes(layout, held, weights, target, stage, runtime)
    moved = matching.advanced(layout, steps, weights, runtime)
    assert moved.shape == layout.moves.shape and moved.dtype == torch.float32
    assert all(x.is_meta for x in (moved, target.mean, moves.least_volumes(moved)))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("shape", [(7, 4), (3, 5, 4), (2, 3, 4, 2, 3), (1, 4, 1)])
@pytest.mark.parametrize(
    ("eps", "options"),
    [(1e-3, {}), (1e-8, {}), (1e-3, {"method": "sinkhorn"}), (0.2, {"literal": True})],
)
def test_a_tensor_is_solved_where_it_lies(device, shape, eps, options):
    random = np.random.default_rng(len(shape))
    cost = torch.tensor(3 * random.random(shape) - 1, dtype=torch.float32, device=device)
    masses = [random.dirichlet(np.ones(n)) for n in shape]
    masses[1] = np.append(0, masses[1][1:] / masses[1][1:].sum()) if len(shape) == 3 else masses[1]
    given = [torch.tensor(p, device=device) for p in masses]
    found = barymot.solve_mot(cost.clone().requires_grad_(), given, eps, **options)
    assert found.plan.device == cost.device and found.plan.dtype == torch.float64
    plan, exact = found.plan.cpu().numpy(), cost.cpu().numpy().astype(float)
    assert plan.min() >= 0 and found.cost == pytest.approx(np.vdot(plan, exact), abs=1e-12)
    assert all(np.abs(a - b).sum() < 1e-9 for a, b in zip(marginals(plan), masses, strict=True))
    best = lp_optimum(exact, masses)
    assert (
        found.converged
        and found.lower_bound - 1e-9 <= best <= found.cost + 1e-9 <= best + eps + 2e-9
    )


@pytest.mark.parametrize("device", DEVICES)
def test_a_tensor_is_rounded_where_it_lies_and_stays_as_it_is(device):
    array, masses = np.random.default_rng(0).random((4, 3, 5)) / 30, [np.ones(n) for n in (4, 3, 5)]
    found = barymot.round_plan(tensor := torch.tensor(array, device=device), masses)
    assert found.device == tensor.device and np.array_equal(tensor.cpu(), array)
    assert np.allclose(found.cpu(), barymot.round_plan(array, masses), 0, 1e-15)
    for value, cause in ((np.nan, r"NaN at index \[1, 2, 0\]"), (-1, "negative")):
        tensor[1, 2, 0] = value
        with pytest.raises(barymot.InputError, match=cause):
            barymot.round_plan(tensor, masses)


@pytest.mark.parametrize("name", ["cuda:99", "gpu", "meta", "xla", 2.5])
def test_a_missing_device_is_refused_before_any_reading(name):
    with pytest.raises(barymot.InputError, match="torch cannot use the device"):
        barymot.atlas(["no.png", "such.png"], device=name)


def test_a_full_device_is_one_error_and_torchs_threads_stay(monkeypatch):
    def full(*_):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")

    before = torch.get_num_threads()
    monkeypatch.setattr(matching, "features", full)
    with pytest.raises(barymot.TooLargeError, match="device cpu has run out of memory"):
        barymot.atlas(seen().inputs, device="cpu", threads=1)
    assert torch.get_num_threads() == before


def test_the_command_takes_a_device_for_edges_alone(tmp_path, capsys):
    for k, picture in enumerate(seen().inputs[:2]):
        np.save(tmp_path / f"{k}.npy", picture)
    assert main(["average", str(tmp_path), "--device", "cpu"]) == 0
    assert "--device was given" in capsys.readouterr().out
    assert main(["average", str(tmp_path), "--device", "cpu", "--match", "mass"]) == 2
    assert "--device is for" in capsys.readouterr().err


def test_torch_is_imported_only_when_asked_for():
    program = (
        "import barymot, sys; barymot.atlas(barymot.datasets.silhouettes(size=32)); "
        "barymot.solve_mot([[0, 1]], [[1], [1, 1]]); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
