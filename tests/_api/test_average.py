"""`average` beside the command, and its results beside the functions that take them."""

import inspect
import logging
import pickle
import re
import threading
from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from kinds import CASES, flags
from scipy.spatial import KDTree

import barymot
from barymot import analysis
from barymot._base.runtime import Runtime
from barymot._cli.console import with_flags
from barymot._cli.parser import build_parser

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("command", ["average", "morph", "verify"])
def test_every_option_is_a_keyword(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    names = {action.dest for action in parser._actions if action.option_strings}
    names -= {"help", "quiet", "json"}
    taker = barymot.average if command == "verify" else getattr(barymot, command)
    assert len(names) > 15 and names <= set(inspect.signature(taker).parameters)


@pytest.mark.usefixtures("coarse_solids")
@pytest.mark.parametrize("align", [None, "rigid"])
@pytest.mark.parametrize("kind", CASES)
def test_python_and_the_command_agree_and_their_results_hold(cli, kind, align):
    paths, held, options, suffixes = CASES[kind]()
    options |= {"align": align} if align else {}
    outputs = " ".join(f"-o theirs{suffix}" for suffix in (*suffixes, ".npz"))
    run = cli(f"average {' '.join(paths)} {flags(options)} {outputs}")
    assert run.status == 0, run.err
    result = barymot.average(paths, **options)
    loaded = barymot.load("theirs.npz")
    for own in (result, loaded, pickle.loads(pickle.dumps(result))):
        for suffix in suffixes:
            own.write(f"ours{suffix}")
            assert Path(f"ours{suffix}").read_bytes() == Path(f"theirs{suffix}").read_bytes()
        assert (own.notes, own.stopped) == (result.notes, result.stopped)
    assert not [note for note in result.notes if re.search(r"--[a-z]", note)]
    assert "`" not in run.out + run.err and (result.transforms is None) == (align is None)
    assert barymot.average(held, **options).cost == pytest.approx(result.cost, rel=1e-9)

    for inputs in (paths, held)[: 1 if kind == "solids" else 2]:  # their proof is slow to check
        barymot.verify(loaded, inputs)
    if len(paths) > 1:
        with pytest.raises(barymot.VerificationError):
            barymot.verify(loaded, paths[::-1])
    reading = {name: x for name, x in options.items() if name not in ("quick", "align")}
    unmoved = barymot.align(paths, **reading)
    centre, radius = result.masses @ result.points, result.points.std(axis=0).max()
    for own, measure, pose in zip(barymot.transport_maps(loaded, paths), *unmoved, strict=True):
        points = (measure.points - pose[:-1, -1]) @ pose[:-1, :-1]
        moved = own(points)
        assert np.linalg.norm(measure.masses @ moved - centre) < 0.03 * radius
        assert measure.masses @ KDTree(result.points).query(moved)[0] < 0.25 * radius
        assert measure.masses @ np.linalg.norm(own.inverse(moved) - points, axis=1) < 0.05 * radius


@pytest.mark.parametrize("kind", ["grey", "labels"])
def test_aligned_maps_warp_the_inputs_as_they_were_given(kind):
    paths, held, options, _ = CASES[kind]()
    result = barymot.average(paths, align="rigid", **options)
    second = barymot.transport_maps(result, paths)[1]
    mean = result.image if kind == "grey" else result.scan.get_fdata()
    own = np.asarray(getattr(held[1], "dataobj", held[1])) > 100 * (kind == "grey")
    mask = mean > np.median(mean[mean > 0.1 * mean.max()]) / 2
    for how in ("values", "labels", "mass"):
        assert ((second.warp(own, how) > 0.5) != mask).sum() < 0.2 * mask.sum()
        assert ((second.inverse.warp(mask, how) > 0.5) != own).sum() < 0.2 * own.sum()
    assert second.warp(own, "mass").sum() == pytest.approx(own.sum())
    if kind == "labels":
        back = second.inverse.warp(second.warp(held[1]))
        np.testing.assert_allclose(back.affine, held[1].affine, atol=1e-5)


@pytest.mark.parametrize("kind", ["colour", "labels", "meshes"])
def test_what_align_returns_is_an_input(kind):
    paths, _, options, _ = CASES[kind]()
    aligned = barymot.align(paths, **{name: options[name] for name in options if name != "quick"})
    cost = barymot.average(paths, align="rigid", **options).cost
    again = barymot.average(aligned, quick=kind != "meshes")
    assert again.cost == pytest.approx(cost, rel=0.01)
    barymot.verify(again, aligned.measures)
    if kind == "labels":
        result = barymot.scan_barycenter(barymot.align(paths).measures, labels=[1, 2], atol="auto")
        assert result.scan.get_fdata().max() < 1.5 and result.cost < 2 * cost
        barymot.verify(result, barymot.align(paths).measures)
    if kind == "meshes":
        assert barymot.mesh_barycenter(aligned).cost == again.cost


@pytest.mark.parametrize("kind", ["grey", "colour", "labels", "meshes", "tables"])
def test_the_analyses_take_files_and_what_is_in_memory(kind):
    paths, held, _, _ = CASES[kind]()
    apart = analysis.pairwise_distances(paths, tol=0.01)[0, 1]
    assert analysis.pairwise_distances(held, tol=0.01)[0, 1] == pytest.approx(apart)
    assert analysis.distances(paths[0], paths, tol=0.01)[1] == pytest.approx(apart)
    assert analysis.frechet_variance(paths) == pytest.approx(apart**2 / 4, rel=0.01)
    pca = analysis.TangentPCA(1, n_points=60, match="mass").fit(paths)
    np.testing.assert_allclose(pca.transform(held[1:]), pca.scores_[1:], rtol=1e-6)
    assert analysis.KMeans(2).fit(held).predict(paths).tolist() in ([0, 1], [1, 0])
    mean = barymot.average(paths, [3, 1], match="mass", align="rigid")
    np.testing.assert_allclose(analysis.coordinates(mean, paths, tol=0.01), [0.75, 0.25], atol=0.06)
    radii = analysis.distances(mean, paths, tol=0.01)
    assert mean.weights @ radii**2 == pytest.approx(mean.cost, rel=0.02)


def test_a_folder_is_its_files_by_number():
    Path("in").mkdir()
    for number in (10, 2):
        np.savetxt(f"in/{number}.txt", [[number, 0], [number, 1]])
    Path("in/notes.md").write_text("no input")
    assert barymot.average("in", [1, 0]).points[:, 0].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("shape", "signed", "dimension"),
    [((30, 3), False, 3), ((80, 7), False, 7), ((12, 7), True, 7), ((8, 8), False, 2)],
)
def test_arrays_are_told_apart(shape, signed, dimension):
    arrays = np.random.default_rng(0).random((2, *shape)) - 0.5 * signed
    assert barymot.average(arrays, quick=True).points.shape[1] == dimension
    assert barymot.average(arrays, layout="points", quick=True).points.shape[1] == shape[1]
    assert barymot.align(arrays).measures[0].points.shape == shape


@pytest.mark.parametrize("kind", ["colour", "labels", "meshes", "groups"])
def test_inputs_in_memory_are_carried_and_plotted(kind):
    _, held, options, _ = CASES[kind]()
    barymot.average(held, **options, carried="moved", plot="figure.png")
    moved = barymot.average("moved", **options)
    assert moved.cost < 0.2 * barymot.average(held, **options).cost
    assert Path("figure.png").stat().st_size > 5_000


def test_no_input_is_written_over():
    paths, _, options, _ = CASES["scans"]()
    with pytest.raises(barymot.InputError, match="also an input"):
        barymot.average(list(map(nibabel.load, paths)), **options, output=paths[1])
    with pytest.raises(barymot.InputError, match="also an input"):
        barymot.average(paths, **options).write(paths[0])


def test_a_message_names_a_keyword_or_a_flag(cli, caplog):
    paths = CASES["labels"]().paths
    assert (
        "see `label=`" in barymot.average(paths, match="mass", quick=True).notes[0] in caplog.text
    )
    assert "see `labels=`" in barymot.scan_barycenter(paths, atol="auto").notes[0]
    assert "see --label\n" in cli(f"average {' '.join(paths)} --match mass --quick").out
    assert "--time-limit must be" in cli(f"average {paths[0]} --time-limit -1").err
    text = 'mass=3/a.png: give `layout="grid"`, `header=False` or `solid=True`, not `other=`'
    assert with_flags(text) == (
        "mass=3/a.png: give --layout grid, --header no or --solid, not `other=`"
    )


@pytest.mark.filterwarnings("ignore::barymot.ConvergenceWarning")
def test_stopped_means_the_same_for_every_solver():
    random = np.random.default_rng(0)
    flat, wide, counts = (
        random.normal(size=(3, 400, 2)),
        random.normal(size=(4, 200, 6)),
        random.random((3, 300)),
    )
    for stopped, result in (
        ("tol", barymot.barycenter(flat)),
        ("atol", barymot.barycenter(flat, tol=1e-6, atol=0.05)),
        ("time", barymot.barycenter(flat, time_limit=0)),
        ("stalled", barymot.barycenter(wide)),
        ("stalled", barymot.compact_barycenter(flat, 5)),
        ("time", barymot.compact_barycenter(flat, 5, time_limit=0)),
        ("tol", barymot.histogram_barycenter(counts)),
        ("time", barymot.histogram_barycenter(counts.reshape(3, 15, 20), time_limit=0)),
    ):
        assert result.stopped == stopped


def test_the_limits_hold_for_every_step(monkeypatch):
    paths = CASES["meshes"]().paths
    with pytest.warns(barymot.ConvergenceWarning, match="time ran out"):
        hurried = barymot.average(paths, align="rigid", time_limit=0)
    assert hurried.stopped == "time" and "poses was cut short" in " ".join(hurried.notes)
    barymot.verify(hurried, paths)
    threads, check = set(), Runtime.check
    monkeypatch.setattr(Runtime, "check", lambda x: threads.add(threading.get_ident()) or check(x))
    barymot.average(paths, align="rigid", solid=True, quick=True, threads=1, carried="moved")
    assert threads == {threading.get_ident()}


def test_progress_is_shown_only_if_asked(capsys):
    paths, level = CASES["tables"]().paths, logging.getLogger("barymot").level
    barymot.average(paths)
    assert capsys.readouterr() == ("", "")
    barymot.average(paths, progress=True)
    assert "reading 2 inputs" in capsys.readouterr().err
    assert logging.getLogger("barymot").level == level


def test_results_of_the_solvers_write_too():
    barymot.image_barycenter([[[4.5, 0, 0]], [[0, 0, 1.5]]]).write("a.tif")
    assert barymot.read("a.tif").points.tolist() == [[0, 1]]
    barymot.histogram_barycenter([[1, 0, 0], [0, 0, 1]], bins=[5, 6, 7]).write("a.csv")
    assert np.loadtxt("a.csv", delimiter=",").tolist() == [[5, 0], [6, 1], [7, 0]]
    result = barymot.mesh_barycenter([trimesh.creation.icosphere(2, r) for r in (1, 3)])
    result.write("a.ply", mesh=True)
    assert trimesh.load_mesh("a.ply").extents.max() == pytest.approx(4, rel=0.02)
    result.write("a.png")
    with pytest.raises(barymot.InputError, match="place in the world"):
        result.write("a.nii")


def test_a_large_mesh_is_drawn_alike_when_time_is_short():
    from barymot._domains.meshes.templates import _carried
    from barymot._model.measure import surface_measure
    from barymot._model.mesh.mesh import as_mesh

    mesh = as_mesh(trimesh.creation.icosphere(5), "ball")
    measure = surface_measure(mesh)
    atoms = barymot.Measure(measure.points + 0.3 * np.sin(2 * measure.points), measure.masses)
    hasty = _carried(mesh, measure, np.arange(len(measure)), atoms, seconds=0)
    assert np.abs(hasty.vertices - mesh.vertices - 0.3 * np.sin(2 * mesh.vertices)).max() < 0.02


def test_the_papers_in_a_folder_are_no_inputs(here):
    (here / "README.txt").write_text("1 2\n3 4\n")
    for k in range(2):
        np.savetxt(f"{k}.csv", [[k, 0]], delimiter=",")
    assert barymot.average(here).points.tolist() == [[0.5, 0]]
    for k in range(3):
        nibabel.Nifti1Image(np.pad([[[1.0]]], 2), np.eye(4)).to_filename(f"{k}.nii")
    assert len(barymot.average(here).weights) == 3
