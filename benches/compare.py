"""Times phif beside hypre's BoomerAMG and CHOLMOD, on two cores each.

apt-get install libhypre-dev libsuitesparse-dev libopenblas-dev libopenmpi-dev openmpi-bin
python3 benches/compare.py                  the paper's problem, at the sizes of the manual
python3 benches/compare.py PROBLEM.ron ...  your own problems, solved to --tolerance

It builds phif, unless the variable PHIF names a binary. With --ranks, phif runs as BoomerAMG does,
on two ranks with a thread each.
"""

import json
import os
import subprocess
import tempfile
from argparse import ArgumentParser, Namespace, RawTextHelpFormatter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAPER = """(domain: Grid(cells: [{}]), face_mean: Arithmetic, a: HighContrast(edges: Mirror),
    task: Benchmark(right_hand_sides: {}), solver: Cg(tolerance: 1e-12), preconditioners: [{}])"""
# Cells, right-hand sides, methods, and whether CHOLMOD finishes in reasonable time.
CASES = [
    ("1024, 1024", 1, "OrthoPhif, Phif, Multigrid, Amg, Cholesky", True),
    ("64, 64, 64", 1, "OrthoPhif, Phif, Multigrid, Amg, Cholesky", True),
    ("128, 128, 128", 1, "OrthoPhif, Multigrid, Amg", False),
    ("1024, 1024", 64, "OrthoPhif, Multigrid, Amg", False),
    ("96, 96, 96", 64, "OrthoPhif, Multigrid, Amg", False),
]
# Strength threshold and aggressive levels. The best of them counts.
HYPRE_SETTINGS = [("0.25", "0"), ("0.25", "1"), ("0.5", "1")]
MPIRUN = ["mpirun", "--allow-run-as-root", "-np", "2"]
MPIRUN += ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]


def built(ranks: bool) -> str:
    if "PHIF" in os.environ:
        return os.environ["PHIF"]
    features = ["--features", "mpi"] if ranks else []
    subprocess.run(["cargo", "build", "--quiet", *features], cwd=ROOT, check=True)
    return str(ROOT / "target/debug/phif")


def output(*command: str | Path) -> bytes:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def rival_seconds(commands: list[list[str]], solves: int, blas_threads: int) -> float:
    """The least time for one set-up and `solves` solves, among the commands that succeed."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": str(blas_threads)}
    times = []
    for command in commands:
        ended = subprocess.run(command, check=False, env=os.environ | threads, capture_output=True)
        if ended.returncode == 0:
            setup, solve = map(float, ended.stdout.split())
            times.append(setup + solves * solve)
    return min(times, default=float("nan"))


def compare(problem: Path, peer: Path, tolerance: str, direct: bool, options: Namespace) -> None:
    folder, binary, repeats = str(peer.parent), built(options.ranks), options.repeats
    output(binary, problem, "--export", folder)
    phif = [*MPIRUN, binary, "--threads=1"] if options.ranks else [binary, "--threads=2"]
    reports = [json.loads(output(*phif, problem, "--json", "--no-files")) for _ in range(repeats)]
    solves = max(run["solves"] for run in reports[0]["runs"])
    hypre = [[*MPIRUN, str(peer), folder, "hypre", tolerance, *s] for s in HYPRE_SETTINGS]
    rivals = {"BoomerAMG": rival_seconds(hypre * repeats, solves, 1)}
    if direct:
        rivals["CHOLMOD"] = rival_seconds([[str(peer), folder, "cholmod"]] * repeats, solves, 2)
    times = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in rivals.items())
    print(f"{reports[0]['unknowns']} unknowns, {solves} solve(s): {times}")
    for runs in zip(*(report["runs"] for report in reports)):
        best = min(run["setup_seconds"] + run["solve_seconds"] for run in runs)
        ratios = ", ".join(f"{best / seconds:.2f} x {name}" for name, seconds in rivals.items())
        name, status, iterations = (
            runs[0].get(k) for k in ("preconditioner", "status", "iterations")
        )
        print(f"    {name}: {status} in {iterations}, {best:.2f} s, {ratios}", flush=True)


def main() -> None:
    parser = ArgumentParser(description=__doc__, formatter_class=RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", type=Path)
    parser.add_argument("--tolerance", default="1e-10", help="that of your problems' solver")
    parser.add_argument("--cholmod", action="store_true", help="time CHOLMOD on your problems too")
    parser.add_argument("--ranks", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        peer, generated = Path(scratch, "peer"), Path(scratch, "paper.ron")
        source, libraries = ROOT / "benches/peers/peer.c", ["-lHYPRE", "-lcholmod"]
        subprocess.run(
            ["mpicc", "-O2", "-I/usr/include/hypre", source, "-o", peer, *libraries], check=True
        )
        for problem in arguments.problems:
            compare(problem.resolve(), peer, arguments.tolerance, arguments.cholmod, arguments)
        for cells, solves, methods, direct in [] if arguments.problems else CASES:
            if arguments.ranks:
                methods, direct = "OrthoPhif, Multigrid", False
            generated.write_text(PAPER.format(cells, solves, methods))
            compare(generated, peer, "1e-12", direct, arguments)


if __name__ == "__main__":
    main()
