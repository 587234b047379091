#!/usr/bin/env python3
"""Time the cluster runner on one worker and on two, and project the times of its cubes onto more."""

import argparse
import heapq
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNNER = Path(__file__).resolve().parent.parent / "cluster" / "npalgc_cluster.py"


def refute(cnf: Path, workers: int) -> tuple[float, list[float]]:
    """The seconds of the whole run, and of each cube."""
    with tempfile.NamedTemporaryFile() as times:
        options = ["--workers", str(workers), "--split-after", "inf", "--times", times.name]
        start = time.perf_counter()
        if subprocess.run([sys.executable, str(RUNNER), str(cnf), *options], check=False).returncode != 20:
            sys.exit(f"{cnf} was not refuted")
        return time.perf_counter() - start, json.loads(times.read())


def makespan(cubes: list[float], workers: int) -> float:
    """When the last cube ends, if each in turn goes to the first free worker."""
    free = [0.0] * workers
    for seconds in cubes:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cnf", type=Path, help="an unsatisfiable DIMACS or iCNF file")
    cnf = parser.parse_args().cnf
    (one, cubes), (two, _) = refute(cnf, 1), refute(cnf, 2)
    overhead = one - sum(cubes)
    print(
        f"1 worker: {one:.1f} s, of which {overhead:.1f} s outside the {len(cubes)} cubes; longest {max(cubes):.1f} s"
    )
    print(f"2 workers: {two:.1f} s, speed-up {one / two:.2f}")
    for workers in (16, 64):
        seconds = overhead + makespan(cubes, workers)
        print(f"{workers} workers, projected: {seconds:.1f} s, speed-up {one / seconds:.1f}")


if __name__ == "__main__":
    main()
