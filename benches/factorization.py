"""Times what only a factorization does: factorization.py PATH_TO_PHIF."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

# On unit cells, b = -(2 pi / 16)^2 gives 16 steps to a wavelength where a is 1.
WAVES = """domain: Grid(cells: {}, size: {}), a: LogNormal(sigma: 0.5), b: Constant(-0.154),
    f: Constant(1), preconditioners: [Phif(definite: false), {}]"""
# Steps along a side, the dimension, and whether `Lu` finishes within a minute.
WAVE_SIZES = [(256, 2, True), (512, 2, True), (1024, 2, True), (2048, 2, False)]
WAVE_SIZES += [(16, 3, True), (32, 3, True), (48, 3, True), (64, 3, False)]
SQUARE, FIELD = "domain: Grid(cells: [1024, 1024])", "b: Constant(100), task: Gaussian(samples: 0"
TASKS = {
    "variances in 2D": f"{SQUARE}, {FIELD})",
    "by Cholesky": f"{SQUARE}, {FIELD}), preconditioners: [Cholesky]",
    "variances in 3D": f"domain: Grid(cells: [48, 48, 48]), {FIELD})",
    "kriging": f'{SQUARE}, {FIELD}, noise: 0.1, observations: "readings.csv")',
    "resistances": f'{SQUARE}, a: LogNormal(), task: Resistance(points: "points.csv")',
}


def run(folder: Path, fields: str) -> tuple[Any, float, float]:
    """The report, and the seconds and the peak gigabytes of the process."""
    (folder / "p.ron").write_text(f"Problem({fields})")
    command = [sys.argv[1], str(folder / "p.ron"), "--threads=2", f"--out={folder}"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"phif failed on {fields}")
    seconds = time.perf_counter() - started
    return json.loads((folder / "report.json").read_text()), seconds, usage.ru_maxrss / 1e6


def write_table(path: Path, rows: int, columns: int) -> None:
    lines = (",".join(str(random.random()) for _ in range(columns)) for _ in range(rows))
    path.write_text("\n".join(lines))


def main(folder: Path) -> None:
    for side, dimension, with_lu in WAVE_SIZES:
        cells = [side] * dimension
        report, _, _ = run(folder, WAVES.format(cells, cells, "Lu" if with_lu else ""))
        signed = report["runs"][0]
        rank = max(level.get("max_rank", 0) for level in signed["levels"])
        times = [f"{r['setup_seconds'] + r['solve_seconds']:.2f} s" for r in report["runs"]]
        sizes = f"rank {rank}, root {signed['root_size']}, {signed['bytes'] / 1e6:.0f} MB"
        print(cells, sizes, signed["status"], signed["iterations"], *times, flush=True)
    random.seed(0)
    write_table(folder / "readings.csv", 100_000, 3)
    write_table(folder / "points.csv", 200, 2)
    for name, fields in TASKS.items():
        report, seconds, peak = run(folder, fields)
        last = report["runs"][-1]
        parts = ", ".join(
            f"{key} {last[key + '_seconds']:.1f}" for key in ("setup", "solve", "check")
        )
        print(f"{name}: {parts}, all {seconds:.1f} s, {peak:.1f} GB, e_s {last.get('solve_error')}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
