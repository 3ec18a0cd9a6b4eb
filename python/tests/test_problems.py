"""Problems in Python against their files, and what their reports hold."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg as spla

import phif

ROOT = Path(__file__).resolve().parents[2]
MESH = ROOT / "problems/bracket.msh"
GRID = "domain: Grid(cells: [12, 10]), scheme: FiniteVolume"
VOLUMES = {"cells": (12, 10), "scheme": "FiniteVolume"}
ROUGH = phif.LogNormal(sigma=1, width=2, seed=3), "LogNormal(sigma: 1, width: 2, seed: 3)"
CASES = [
    (
        {
            "cells": (6, 5, 4),
            "size": (1, 2, 3),
            "origin": np.array([1, 0, 0]),
            "periodic": "z",
            "title": "all",
            "face_mean": "Arithmetic",
            "b": 0.5,
            "f": "x*y",
            "exact": "z",
            "a": phif.HighContrast(low=2, high=9, width=1, seed=5, edges="Mirror"),
            "sources": [((1.5, 1, 1), 2)],
            "probes": np.array([[1.2, 0.3, 2]]),
            "accuracy": 1e-9,
            "boundary": {
                "x-": phif.Dirichlet("y"),
                "x+": phif.Neumann(3),
                "y-": phif.Insulated(),
                "rest": phif.Robin("x", 7),
            },
        },
        """title: "all", domain: Grid(cells: [6, 5, 4], size: [1, 2, 3], origin: [1, 0, 0], periodic: [Z]),
        face_mean: Arithmetic, a: HighContrast(low: 2, high: 9, width: 1, seed: 5, edges: Mirror),
        b: Constant(0.5), f: Formula("x*y"), exact: Formula("z"), sources: [(at: [1.5, 1, 1], rate: 2)],
        probes: [[1.2, 0.3, 2]], accuracy: 1e-9,
        boundary: {"x-": Dirichlet("y"), "x+": Neumann(3), "y-": Insulated, "rest": Robin(h: "x", ambient: 7)}""",
    ),
    (
        {
            **VOLUMES,
            "mask": "x + y < 1.5",
            "f": "x*t",
            "boundary": {},
            "a": phif.Axes([phif.Labels(phif.Threshold(ROUGH[0], 1, 2, 3), {2: 8}, 1), 4]),
            "task": phif.Transient(step=0.1, steps=3, initial=1, capacity=2, method="Bdf2"),
        },
        f"""{GRID}, mask: Formula("x + y < 1.5"), f: Formula("x*t"), boundary: {{"rest": Insulated}},
        a: Axes([Labels(of: Threshold(of: {ROUGH[1]}, at: 1, below: 2, above: 3), values: {{2: 8}}, otherwise: 1), Constant(4)]),
        task: Transient(step: 0.1, steps: 3, initial: Constant(1), capacity: Constant(2), method: Bdf2)""",
    ),
    (
        {
            "cells": (12, 10),
            "scheme": "FiniteElement",
            "a": phif.Tensor(xx=2, yy=3, xy="x"),
            "task": phif.Gaussian(samples=5, seed=2),
        },
        """domain: Grid(cells: [12, 10]), scheme: FiniteElement, task: Gaussian(samples: 5, seed: 2),
        a: Tensor(xx: Constant(2), yy: Constant(3), xy: Formula("x"))""",
    ),
    (
        {
            "mesh": MESH,
            "a": phif.Regions({"steel": 45, "copper": 400}),
            "task": phif.Benchmark(seed=9),
        },
        f"""domain: Mesh(path: {json.dumps(str(MESH))}), a: Regions({{"steel": 45, "copper": 400}}), task: Benchmark(seed: 9)""",
    ),
    (
        {**VOLUMES, "a": ROUGH[0], "task": phif.Effective(axes="y", sides="Periodic")},
        f"{GRID}, a: {ROUGH[1]}, task: Effective(axes: [Y], sides: Periodic)",
    ),
    (
        {
            **VOLUMES,
            "sources": [((0.3, 0.4), 1)],
            "task": phif.Invert(
                receivers=[(0.2, 0.7)], truth=ROUGH[0], noise=0.01, seed=4, max_iterations=3
            ),
        },
        f"""{GRID}, sources: [(at: [0.3, 0.4], rate: 1)],
        task: Invert(receivers: [[0.2, 0.7]], truth: {ROUGH[1]}, noise: 0.01, seed: 4, max_iterations: 3)""",
    ),
]


@pytest.mark.parametrize("settings, text", CASES, ids=range(len(CASES)))
def test_python_says_what_a_file_does(tmp_path, settings, text):
    (tmp_path / "p.ron").write_text(f"({text})")
    ours, theirs = phif.Problem(**settings).run(), phif.Problem.load(tmp_path / "p.ron").run()
    assert ours.is_solved
    for key in "title", "solution", "effective", "transient", "gaussian", "inverse":
        assert getattr(ours, key) == getattr(theirs, key)


def test_fields_agree_with_a_direct_solve_and_reach_vtk(tmp_path):
    k = np.exp(np.random.default_rng(1).standard_normal((3, 4, 5)))
    problem = phif.Problem(a=k, f=1, scheme="FiniteVolume")
    a, b = problem.assemble()
    x, fields = spla.spsolve(a.tocsc(), b), problem.run().fields
    assert fields["u"] == pytest.approx(x.reshape(k.shape)) and (fields["a"] == k).all()
    assert fields["flux"] == pytest.approx(problem.fields(x)["flux"], abs=1e-9)
    assert fields.positions()[2, 1, 0] == pytest.approx([0.1, 0.375, 5 / 6])

    fields.write_vtk(tmp_path / "own.vti", doubled=2 * k)
    read = phif.Problem(a=phif.File(tmp_path / "own.vti", array="doubled"), scheme="FiniteVolume")
    assert (read.run().fields["a"] == 2 * k).all()
    with pytest.raises(phif.Error, match="shape"):
        fields.write_vtk(tmp_path / "own.vti", turned=k.T)


def test_ones_own_method_is_a_row_and_its_exception_arrives(tmp_path):
    def direct(a):
        return spla.splu(a.tocsc()).solve

    def faulty(a):
        return lambda r: 1 / 0

    problem = phif.Problem((20, 20), f=1, title="<b>")
    report = problem.run([phif.Diagonal(), direct], tmp_path, solver=phif.Gmres(max_iterations=9))
    assert [run.status for run in report.runs] == ["max_iterations", "converged"]
    assert "direct" in repr(report) and "&lt;b&gt;" in report._repr_html_()
    assert (tmp_path / "solution.vti").exists()
    with pytest.raises(ZeroDivisionError):
        problem.run([faulty])
    with pytest.raises(phif.Error, match="no run gave"):
        problem.run([phif.Identity()], solver=phif.Cg(max_iterations=1)).fields["u"]


def test_ones_own_method_may_call_phif_on_one_thread():
    report = phif.Problem((20, 20), f=1).run([phif.Cholesky().build], threads=1)
    assert report.runs[0].iterations == 1


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("scan.npy", np.random.default_rng(0).random((12, 12, 12)) > 0.7)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})  # noqa: S102
