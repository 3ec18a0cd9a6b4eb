"""Counts what the ranks send, and from that models a large cluster: ranks.py PATH_TO_PHIF.

The binary needs the feature `mpi`. All ranks run on this machine, over shared memory. Only the run of
one process is timed, so the ranks may outnumber the cores.
"""

import argparse
import json
import math
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

PROBLEM = Path(__file__).resolve().parent / "problems/growth.ron"
MPIRUN = """mpirun --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader
    --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"""
SIDE = 128
COUNTED_RANKS = (2, 8, 32)
# Among 4 x 4 x 2 boxes the busiest has 17 neighbours, and within a large cluster 26.
MORE_NEIGHBOURS = 26 / 17
MODELLED = [(2000, 512), (2000, 4096), (4000, 4096)]


@dataclass(frozen=True)
class Cost:
    """Of one level, in the set-up or in one iteration, on the busiest rank."""

    seconds_per_item: float
    messages: float
    # Over the surface of a rank's box, which is its items to the power 2/3.
    bytes_per_surface: float
    sums: float


@dataclass(frozen=True)
class Level:
    # Unknowns for multigrid, and cells for the factorization.
    items: float
    setup: Cost
    iteration: Cost


@dataclass(frozen=True)
class Method:
    name: str
    item: str
    # A rank that works on a level has at least so many items.
    least_per_rank: int
    # The counts of levels with fewer items than this are not typical, as walls surround them.
    typical: int
    # The hierarchy ends at so many items.
    coarsest: int
    # What each doubling of the side adds.
    more_iterations: int


MULTIGRID = Method("Multigrid", "unknowns", 2000, 40_000, 150, 2)
FACTORIZATION = Method("OrthoPhif", "cells", 1, 256, 8, 1)


def run(binary: str, ranks: int) -> Any:
    command = [binary, str(PROBLEM), "--json", "--no-files", "--threads=1"]
    command += [f"--cells={SIDE},{SIDE},{SIDE}"]
    command += [f"--preconditioner={method.name}" for method in (MULTIGRID, FACTORIZATION)]
    launcher = [*MPIRUN.split(), "-np", str(ranks)] if ranks > 1 else []
    ended = subprocess.run(launcher + command, check=True, stdout=subprocess.PIPE)
    return json.loads(ended.stdout)["runs"]


def busiest(rows: list[Any]) -> tuple[int, int, int]:
    """The most messages and bytes that any rank sent in these rows of traffic, and their sums."""
    messages, size = (
        max(map(sum, zip(*(row[key] for row in rows))), default=0) for key in ("messages", "bytes")
    )
    return messages, size, sum(row["sums"] for row in rows)


def on_level(rows: list[Any], level: int) -> list[Any]:
    """Products with the matrix count with the finest level."""
    return [row for row in rows if row.get("level", 0) == level]


def print_counts(label: str, counted: Any, level: int | None = None) -> None:
    columns = [label]
    for key, repeats in ("setup_traffic", 1), ("solve_traffic", counted["iterations"]):
        rows = counted[key] if level is None else on_level(counted[key], level)
        messages, size, sums = (count / repeats for count in busiest(rows))
        columns += [f"{messages:.0f}", f"{size / 1e3:.0f}", f"{sums:.0f}"]
    print("|", " | ".join(columns), "|")


def measured_levels(method: Method, timed: Any, counted: Any) -> Iterator[Level]:
    visits = [2**k if method is MULTIGRID else 1 for k in range(len(timed["levels"]))]
    reads = [count * level["bytes"] for count, level in zip(visits, timed["levels"])]
    setup_scale = timed["setup_seconds"] / sum(level["seconds"] for level in timed["levels"])
    solve_scale = timed["solve_seconds"] / timed["iterations"] / sum(reads)
    for k, level in enumerate(timed["levels"]):
        items, costs = level[method.item], []
        if items < method.typical:
            return
        surface = max(items / COUNTED_RANKS[-1], method.least_per_rank) ** (2 / 3)
        for key, seconds, repeats in (
            ("setup_traffic", level["seconds"] * setup_scale, 1),
            ("solve_traffic", reads[k] * solve_scale, counted["iterations"]),
        ):
            messages, size, sums = (n / repeats for n in busiest(on_level(counted[key], k)))
            sent = MORE_NEIGHBOURS * messages, MORE_NEIGHBOURS * size / surface
            costs.append(Cost(seconds / items, *sent, sums))
        yield Level(items, *costs)


def grown(cost: Cost, seconds: float, messages: float, size: float) -> Cost:
    return Cost(
        cost.seconds_per_item * seconds,
        cost.messages * messages,
        cost.bytes_per_surface * size,
        cost.sums,
    )


def modelled_levels(method: Method, timed: Any, counted: Any, side: int) -> list[Level]:
    """The measured levels with more items, and above them more of the same kind."""
    volume = (side / SIDE) ** 3
    levels = [
        replace(level, items=volume * level.items)
        for level in measured_levels(method, timed, counted)
    ]
    shrink, last = levels[-2].items / levels[-1].items, len(levels) - 1
    while levels[-1].items / shrink >= method.coarsest:
        setup, iteration = levels[-1].setup, levels[-1].iteration
        if method is MULTIGRID:
            # A W-cycle visits each level twice as often as the one before.
            iteration = grown(iteration, 2, 2, 2)
        else:
            # A front grows as its groups' ranks do, and three levels halve each axis once.
            ranks = [timed["levels"][k]["mean_rank"] for k in (last - 3, last)]
            growth = (ranks[1] / ranks[0]) ** (1 / 3)
            setup = grown(setup, growth**3, 1, growth**2)
            iteration = grown(iteration, growth**2, 1, growth)
        levels.append(Level(levels[-1].items / shrink, setup, iteration))
    return levels


def print_model(method: Method, timed: Any, counted: Any, latency: float, rate: float) -> None:
    for side, ranks in MODELLED:
        iterations = counted["iterations"] + method.more_iterations * math.log2(side / SIDE)
        shared = idle = waiting = sending = 0.0
        for level in modelled_levels(method, timed, counted, side):
            own = max(level.items / ranks, min(level.items, method.least_per_rank))
            for cost, repeats in (level.setup, 1), (level.iteration, iterations):
                shared += repeats * cost.seconds_per_item * level.items / ranks
                idle += repeats * cost.seconds_per_item * (own - level.items / ranks)
                waiting += repeats * latency * (cost.messages + 2 * math.log2(ranks) * cost.sums)
                sending += repeats * cost.bytes_per_surface * own ** (2 / 3) / rate
        parts = [shared, idle, waiting, sending]
        seconds = " | ".join(f"{part:.1f}" for part in [*parts, sum(parts)])
        print(f"| {method.name} | {side} | {ranks} | {iterations:.0f} | {seconds} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for each message")
    parser.add_argument("--bandwidth", type=float, default=2e8, help="bytes a second for each rank")
    arguments = parser.parse_args()
    runs = {ranks: run(arguments.binary, ranks) for ranks in (1, *COUNTED_RANKS)}
    methods, most = [MULTIGRID, FACTORIZATION], runs[COUNTED_RANKS[-1]]
    print("The busiest rank's messages, kB and sums: in the set-up, and in each iteration")
    for k, method in enumerate(methods):
        for ranks in COUNTED_RANKS:
            counted = runs[ranks][k]
            print_counts(f"{method.name}, {ranks} ranks, {counted['iterations']} its", counted)
        for level in range(len(most[k]["levels"])):
            print_counts(f"level {level}", most[k], level)
    print(
        "A model: side, ranks, iterations; seconds of shared work, idling, latency, bytes, and all"
    )
    for k, method in enumerate(methods):
        print_model(method, runs[1][k], most[k], arguments.latency, arguments.bandwidth)


if __name__ == "__main__":
    main()
