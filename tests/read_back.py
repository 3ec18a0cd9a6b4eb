"""Reads each kind of output back with VTK itself: read_back.py PATH_TO_PHIF [--ranks]."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import vtk
from vtk.util.numpy_support import vtk_to_numpy

PROBLEMS = Path(__file__).resolve().parent.parent / "problems"
MPIRUN = """mpirun --allow-run-as-root --oversubscribe --mca btl self,vader
    --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"""


def run(name: str, out: Path, *flags: str, ranks: int = 0) -> Any:
    command = [sys.argv[1], str(PROBLEMS / name), "--json", "--out", str(out), *flags]
    command = [*MPIRUN.split(), "-np", str(ranks), *command] if ranks else command
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def read(path: Path) -> Any:
    reader = vtk.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def image_with_hidden_cells(out: Path) -> None:
    report = run("porous.ron", out, "--cells", "30,26,22")
    image = read(out / "solution.vti")
    visible = [image.IsCellVisible(cell) for cell in range(image.GetNumberOfCells())]
    flux = vtk_to_numpy(image.GetCellData().GetArray("flux"))
    assert image.GetDimensions() == (31, 27, 23)
    assert np.isclose(np.mean(visible), report["effective"]["conducting_fraction"])
    assert np.isclose(flux[:, 0].mean(), report["effective"]["x"])


def mesh_of_quadratic_elements(out: Path) -> None:
    report = run("bracket.ron", out)
    mesh = read(out / "solution.vtu")
    u = vtk_to_numpy(mesh.GetPointData().GetArray("u"))
    assert mesh.GetCellType(0) == vtk.VTK_QUADRATIC_TRIANGLE
    assert u.max() == report["solution"]["max"]
    assert set(vtk_to_numpy(mesh.GetCellData().GetArray("region"))) == {1, 2}


def points_in_the_order_of_their_file(out: Path) -> None:
    source, problem = PROBLEMS / "bracket.msh", out / "linear.ron"
    boundary = '{"rest": Dirichlet("x + 2*y")}'
    problem.write_text(f'(domain: Mesh(path: "{source}"), boundary: {boundary})')
    run(str(problem), out)
    mesh = read(out / "solution.vtu")
    points = vtk_to_numpy(mesh.GetPoints().GetData())
    lines = source.read_text().split("$Nodes")[1].split("$EndNodes")[0].splitlines()
    assert np.array_equal(points, np.loadtxt([line for line in lines if len(line.split()) == 3]))
    assert np.allclose(vtk_to_numpy(mesh.GetPointData().GetArray("u")), points @ [1, 2, 0])
    first = vtk_to_numpy(mesh.GetCell(0).GetPoints().GetData())
    assert np.allclose(first[3], first[:2].mean(axis=0), atol=0.1 * np.ptp(first[:2], axis=0).max())


def prisms_in_either_orientation(out: Path) -> None:
    nodes = [f"{k + 1} {int(k % 3 == 1)} {int(k % 3 == 2)} {k // 3}" for k in range(9)]
    sections = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "9", *nodes, "$EndNodes"]
    sections += ["$Elements", "2", "1 6 0 1 2 3 4 5 6", "2 6 0 4 6 5 7 9 8", "$EndElements", ""]
    (out / "prisms.msh").write_text("\n".join(sections))
    (out / "prisms.ron").write_text('(domain: Mesh(path: "prisms.msh"))')
    run(str(out / "prisms.ron"), out)
    mesh, sizes = read(out / "solution.vtu"), vtk.vtkCellSizeFilter()
    sizes.SetInputData(mesh)
    sizes.Update()
    assert np.allclose(vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume")), [0.5, 0.5])
    assert [int(vtk.vtkCellValidator.Check(mesh.GetCell(k), 1e-6)) for k in range(2)] == [0, 0]


def series_in_time(out: Path) -> None:
    report = run("heat.ron", out, "--cells", "16,8")
    steps = ElementTree.parse(out / "solution.pvd").findall("Collection/DataSet")
    arrays = [read(out / step.attrib["file"]).GetPointData().GetArray("u") for step in steps]
    assert len(steps) == 21 and float(steps[-1].attrib["timestep"]) == 2
    assert vtk_to_numpy(arrays[-1]).max() == report["solution"]["max"]


def pieces_of_ranks(out: Path) -> None:
    for name, cells, file, ranks in [
        ("porous.ron", "20,17,15", "solution", 3),
        ("manufactured.ron", "13,11", "solution", 4),
        ("heat.ron", "16,8", "step_000010", 2),
    ]:
        run(name, out / "one", "--cells", cells)
        run(name, out / "many", "--cells", cells, ranks=ranks)
        expected, found = read(out / f"one/{file}.vti"), read(out / f"many/{file}.pvti")
        assert found.GetBounds() == expected.GetBounds()
        for location in vtk.vtkDataObject.POINT, vtk.vtkDataObject.CELL:
            ours, theirs = found.GetAttributes(location), expected.GetAttributes(location)
            for array in map(theirs.GetArray, range(theirs.GetNumberOfArrays())):
                values, wanted = vtk_to_numpy(ours.GetArray(array.GetName())), vtk_to_numpy(array)
                assert np.allclose(values, wanted, atol=1e-6 * np.abs(wanted).max())


if __name__ == "__main__":
    for check in (
        image_with_hidden_cells,
        mesh_of_quadratic_elements,
        points_in_the_order_of_their_file,
        prisms_in_either_orientation,
        series_in_time,
        *([pieces_of_ranks] if "--ranks" in sys.argv else []),
    ):
        with tempfile.TemporaryDirectory() as folder:
            check(Path(folder))
        print("ok", check.__name__)
