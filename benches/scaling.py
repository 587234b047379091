#!/usr/bin/env python3
"""Solve a graph problem at two sizes, ten times apart, and print how much each stage grows."""

import argparse
import json
import shutil
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import common
import race

SMALL = {"coloring": {"nodes": 20_000, "edges": 60_000}, "bipartite": {"nodes": 50_000, "edges": 100_000}}
COLOURS = 5


def write_instance(family: str, factor: int, folder: Path) -> Path:
    size = {name: factor * value for name, value in SMALL[family].items()}
    settings = size | ({"k": COLOURS} if family == "coloring" else {})
    tables = common.load(race.HERE / "families" / family).read("", **settings)
    folder.mkdir()
    race.prepare(tables, folder)
    return folder


def stages(npalgc: str, family: str, folder: Path) -> dict[str, float]:
    """The seconds of each stage of one run, and of the whole process."""
    database = shutil.copy(folder / "instance.db", folder / "copy.db")
    specification = next((race.HERE / "families" / family).glob("spec.*"))
    command = [npalgc, "solve", str(specification), "--db", str(database), "--format", "json", "--stats"]
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    whole = time.perf_counter() - start
    measured = json.loads(output.splitlines()[-1])["stats"]["stages"]
    return {stage["name"]: stage["seconds"] for stage in measured} | {"whole": whole}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--npalgc", default="target/release/npalgc")
    parser.add_argument("--runs", type=int, default=15, help="the median of so many is printed")
    args = parser.parse_args()
    for family in SMALL:
        seconds: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        with tempfile.TemporaryDirectory() as root:
            folders = [write_instance(family, factor, Path(root, str(factor))) for factor in (1, 10)]
            # The sizes take turns, so that a slow spell of the machine falls on both.
            for _ in range(args.runs):
                for size, folder in enumerate(folders):
                    for stage, taken in stages(args.npalgc, family, folder).items():
                        seconds[stage][size].append(taken)
        for stage, runs in seconds.items():
            small, large = map(statistics.median, runs)
            if small > 0:
                print(f"{family:10} {stage:7} {small:7.3f} s {large:7.3f} s {large / small:5.1f} times")


if __name__ == "__main__":
    main()
