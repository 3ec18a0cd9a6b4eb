"""Measures the readers: how they scale, and how fast they refuse what is past a limit.

python3 benches/readers.py PATH_TO_PHIF
"""

import gzip
import io
import json
import os
import struct
import subprocess
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

Writer = Callable[[int, int], Iterator[bytes]]
# One iteration is enough: reading and assembly are what count.
BARELY_SOLVE = "solver: Cg(max_iterations: 1), preconditioners: [Identity]"
GRIDDED = 'domain: Grid(cells: [{}, {}]), scheme: FiniteVolume, a: File(path: "data")'
MESH, MATRIX = 'domain: Mesh(path: "data")', 'domain: Matrix(path: "data")'
BANNER = b"%%MatrixMarket matrix coordinate real symmetric\n"
MESH_FORMAT = b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"


def table(nx: int, ny: int) -> Iterator[bytes]:
    for _ in range(ny):
        yield b", ".join([b"1.2345e-1"] * nx) + b"\n"


def eclipse(nx: int, ny: int) -> Iterator[bytes]:
    yield b"PERMX\n"
    yield from (row.replace(b",", b"") for row in table(nx, ny))
    yield b"/\n"


def legacy_vtk(nx: int, ny: int) -> Iterator[bytes]:
    yield b"# vtk DataFile Version 3.0\na\nASCII\nDATASET STRUCTURED_POINTS\n"
    yield b"DIMENSIONS %d %d 1\nCELL_DATA %d\n" % (nx + 1, ny + 1, nx * ny)
    yield b"SCALARS a double\nLOOKUP_TABLE default\n"
    yield from (row.replace(b",", b"") for row in table(nx, ny))


def npy_header(nx: int, ny: int) -> bytes:
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d), }\n" % (ny, nx)
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header


def npy(nx: int, ny: int) -> Iterator[bytes]:
    yield npy_header(nx, ny)
    yield from (struct.pack("<d", 0.1) * nx for _ in range(ny))


def points(nx: int, ny: int) -> Iterator[bytes]:
    yield b"x,y,rock,k\n"
    yield from (b"%d,%d,sand,0.125\n" % (k // ny, k % ny) for k in range(nx * ny))


def gzipped(nx: int, ny: int) -> Iterator[bytes]:
    yield gzip.compress(b"".join(table(nx, ny)))


def zipped(name: str, contents: bytes) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, contents)
    return file.getvalue()


def npz(nx: int, ny: int) -> Iterator[bytes]:
    yield zipped("a.npy", b"".join(npy(nx, ny)))


def png_with(nx: int, ny: int, rows: bytes) -> bytes:
    header = b"IHDR" + struct.pack(">IIBBBBB", nx, ny, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in (header, b"IDAT" + zlib.compress(rows), b"IEND")
    )


def png(nx: int, ny: int) -> Iterator[bytes]:
    yield png_with(nx, ny, (b"\0" + b"\7" * nx) * ny)


def tiff_with(nx: int, ny: int, pixels: bytes) -> bytes:
    tags = [(256, nx), (257, ny), (258, 8), (273, 8), (279, len(pixels))]
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags)
    return b"II*\0" + struct.pack("<I", 8 + len(pixels)) + pixels + b"\5\0" + entries + bytes(4)


def tiff(nx: int, ny: int) -> Iterator[bytes]:
    yield tiff_with(nx, ny, b"\7" * (nx * ny))


def nrrd_with(nx: int, ny: int, pixels: bytes) -> bytes:
    header = b"NRRD0004\ntype: uchar\nsizes: %d %d\nencoding: gzip\n\n" % (nx, ny)
    return header + gzip.compress(pixels)


def nrrd(nx: int, ny: int) -> Iterator[bytes]:
    yield nrrd_with(nx, ny, b"\7" * (nx * ny))


def gmsh(nx: int, ny: int) -> Iterator[bytes]:
    yield MESH_FORMAT + b"$Nodes\n%d\n" % (nx * ny)
    yield from (b"%d %d %d 0\n" % (k + 1, k % nx, k // nx) for k in range(nx * ny))
    yield b"$EndNodes\n$Elements\n%d\n" % ((nx - 1) * (ny - 1))
    corners = (k for k in range(1, nx * (ny - 1)) if k % nx)
    yield from (b"%d 3 0 %d %d %d %d\n" % (k, k, k + 1, k + nx + 1, k + nx) for k in corners)
    yield b"$EndElements\n"


def market(nx: int, ny: int) -> Iterator[bytes]:
    n = nx * ny
    yield BANNER + b"%d %d %d\n1 1 2.5\n" % (n, n, 2 * n - 1)
    yield from (b"%d %d -1.25\n%d %d 2.5\n" % (k, k - 1, k, k) for k in range(2, n + 1))


FORMATS: list[tuple[Writer, str]] = [
    (table, GRIDDED),
    (eclipse, GRIDDED),
    (legacy_vtk, GRIDDED),
    (npy, GRIDDED),
    (points, GRIDDED),
    (gzipped, GRIDDED),
    (npz, GRIDDED),
    (png, GRIDDED),
    (tiff, GRIDDED),
    (nrrd, GRIDDED),
    (gmsh, MESH),
    (market, MATRIX),
]
SMALL_GRID, HUGE = GRIDDED.format(3, 2), 10**12
# What is wrong, the problem, and its data: either bytes or the length of a file of zeros.
PAST_LIMITS: list[tuple[str, str, bytes | int]] = [
    ("a long problem file", SMALL_GRID + " " * (1 << 21), b""),
    ("deep brackets", SMALL_GRID + ", b: " + "Threshold(of: " * 50_000, b""),
    ("a deep formula", 'domain: Grid(cells: [3, 2]), f: Formula("' + "(" * 500_000 + '")', b""),
    ("a vast grid", "domain: Grid(cells: [100000, 100000, 100000])", b""),
    ("a grid beyond memory", "domain: Grid(cells: [840, 840, 840])", b""),
    ("a vast file of values", SMALL_GRID, HUGE),
    ("a vast mesh file", MESH, HUGE),
    ("a vast matrix file", MATRIX, HUGE),
    ("a lying .npy header", SMALL_GRID, npy_header(10**6, 10**6)),
    ("a lying PNG header", SMALL_GRID, png_with(10**5, 10**5, b"")),
    ("a lying TIFF header", SMALL_GRID, tiff_with(10**5, 10**5, b"12")),
    ("a lying NRRD header", SMALL_GRID, nrrd_with(10**5, 10**5, b"")),
    ("a lying archive", SMALL_GRID, zipped("a.npy", npy_header(10**6, 10**6))),
    ("a vast deck", SMALL_GRID, b"DIMENS\n9999 9999 999 /\nEQUALS\nPERMX 1 /\n/\n"),
    ("a deck within itself", SMALL_GRID, b"INCLUDE\n'data' /\n"),
    ("a lying mesh count", MESH, MESH_FORMAT + b"$Nodes\n4000000000\n1 0 0 0\n"),
    ("a lying entry count", MATRIX, BANNER + b"9 9 4000000000\n1 1 1\n"),
    ("empty rows", MATRIX, BANNER + b"4000000000 4000000000 1\n1 1 1\n"),
    ("endless repeats", SMALL_GRID, b"PERMX\n4000000000*1 /\n"),
]


def run(folder: Path, fields: str) -> tuple[int, float, float, bytes]:
    """The exit status, the seconds, the peak in MB and the output of one run."""
    problem, output = folder / "problem.ron", folder / "output"
    problem.write_text(f"({fields}, {BARELY_SOLVE})")
    with output.open("wb") as out:
        started = time.monotonic()
        command = [sys.argv[1], str(problem), "--json", "--no-files"]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=out, stderr=out).pid, 0)
    seconds = time.monotonic() - started
    return os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1e3, output.read_bytes()


def scale(folder: Path, write: Writer, fields: str) -> None:
    figures = []
    for shape in (1000, 500), (1000, 5000):
        with (folder / "data").open("wb") as data:
            data.writelines(write(*shape))
        runs = [run(folder, fields.format(*shape)) for _ in range(3)]
        seconds = min(json.loads(ended[3])["assembly_seconds"] for ended in runs)
        figures.append(((folder / "data").stat().st_size / 1e6, seconds, runs[0][2]))
    (size, seconds, peak), larger = figures
    growth = [f"{after / before:.1f}" for before, after in zip(figures[0], larger)]
    print(f"{write.__name__}: {size:.0f} MB, {seconds:.2f} s, {peak:.0f} MB; times {growth}")


def refuse(folder: Path, fault: str, fields: str, contents: bytes | int) -> None:
    with (folder / "data").open("wb") as data:
        if isinstance(contents, int):
            data.truncate(contents)
        else:
            data.write(contents)
    status, seconds, peak, output = run(folder, fields)
    cause = output.decode().splitlines()[0].replace(f"{folder}/", "")
    print(f"{fault}: status {status}, {seconds:.3f} s, {peak:.0f} MB, {cause:.110}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case in PAST_LIMITS:
            refuse(Path(scratch), *case)
        for kind in FORMATS:
            scale(Path(scratch), *kind)
