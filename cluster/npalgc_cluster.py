#!/usr/bin/env python3
"""Cube and conquer on Dask, as a DIMACS solver: npalgc solve FILE --solver-cmd 'npalgc_cluster.py {}'.

The open cubes always cover every assignment that is not refuted yet: a cube leaves them only when it is refuted or
replaced by parts that cover it. So "unsatisfiable" is said only when none is left.
"""

import argparse
import heapq
import json
import signal
import sys
import threading
import time
import uuid
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from distributed import Client, Event, Future, LocalCluster, WorkerPlugin, as_completed, get_worker
from pysat.solvers import Solver

Cube = tuple[int, ...]

CONFLICTS_BETWEEN_CHECKS = 3000
LOOKAHEAD_WORK = 500_000


def read_cnf(text: str) -> tuple[list[list[int]], list[Cube]]:
    """The clauses of a DIMACS or iCNF file, and its cubes."""
    clauses: list[list[int]] = [[]]
    cubes: list[Cube] = []
    for number, line in enumerate(text.splitlines(), start=1):
        words = line.split()
        try:
            if not words or words[0][0] in "cp":
                continue
            if words[0] == "a":
                cubes.append(tuple(int(word) for word in words[1:] if word != "0"))
                continue
            for literal in map(int, words):
                if literal:
                    clauses[-1].append(literal)
                else:
                    clauses.append([])
        except ValueError:
            raise ValueError(f"line {number} is neither a clause nor a cube") from None
    if clauses.pop():
        raise ValueError("the last clause does not end with 0")
    return clauses, cubes


class Formula(WorkerPlugin):
    """The CNF, which Dask sends once to each worker, and to any that joins or restarts later."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.engines: dict[int, Engine] = {}

    def engine(self) -> "Engine":
        """This thread's solvers, which keep what they learn from cube to cube."""
        thread = threading.get_ident()
        if thread not in self.engines:
            self.engines[thread] = Engine(read_cnf(self.text)[0])
        return self.engines[thread]


class Engine:
    def __init__(self, clauses: list[list[int]]) -> None:
        self.solver = Solver(name="cadical195", bootstrap_with=clauses)
        self.propagator = Solver(name="minisat22", bootstrap_with=clauses)
        occurrences = Counter(abs(literal) for clause in clauses for literal in clause)
        self.variables = [variable for variable, _ in occurrences.most_common()]
        # Trying one candidate can cost a pass over the variables, so a large formula gets few.
        self.candidates = min(256, max(24, LOOKAHEAD_WORK // (len(self.variables) + 1)))

    def implied(self, cube: Cube) -> set[int] | None:
        """The variables that unit propagation fixes under a cube, or None if it ends in a conflict."""
        consistent, literals = self.propagator.propagate(assumptions=cube)
        return {abs(literal) for literal in (*literals, *cube)} if consistent else None

    def halves(self, cube: Cube) -> list[tuple[int, Cube]]:
        """The two sides of the variable that propagates most on both, each with the number of variables it fixes."""
        fixed = self.implied(cube)
        if fixed is None:
            return []
        best: list[tuple[int, Cube]] = []
        best_gain, tried = 0, 0
        for variable in self.variables:
            if tried == self.candidates:
                break
            sides = [(*cube, variable), (*cube, -variable)]
            outcomes = [] if variable in fixed else [self.implied(side) for side in sides]
            sizes = [len(outcome) for outcome in outcomes if outcome is not None]
            if len(sizes) == 2:
                tried += 1
                gain = (sizes[0] - len(fixed) + 1) * (sizes[1] - len(fixed) + 1)
                if gain > best_gain:
                    best, best_gain = list(zip(sizes, sides, strict=True)), gain
        return best

    def split(self, cube: Cube, count: int) -> list[Cube]:
        """At most `count` cubes that cover `cube`. The one with the fewest consequences is split next."""
        divisible: list[tuple[int, Cube]] = [(0, cube)]
        whole: list[Cube] = []
        while divisible and len(divisible) + len(whole) < count:
            _, largest = heapq.heappop(divisible)
            halves = self.halves(largest)
            for half in halves:
                heapq.heappush(divisible, half)
            if not halves:
                whole.append(largest)
        return [part for _, part in sorted(divisible)] + whole


@dataclass
class Outcome:
    """A model, or parts still to solve. With neither, the cube is refuted."""

    model: list[int] | None = None
    parts: list[Cube] = field(default_factory=list)
    seconds: float = 0.0


def engine_of(job: str) -> Engine:
    formula = get_worker().plugins[job]
    return formula.engine()  # type: ignore[attr-defined,no-any-return]


def divide(job: str, count: int) -> Outcome:
    return Outcome(parts=engine_of(job).split((), count))


def conquer(cube: Cube, job: str, patience: float) -> Outcome:
    engine, wanted = engine_of(job), Event(job)
    start = time.monotonic()
    while True:
        engine.solver.conf_budget(CONFLICTS_BETWEEN_CHECKS)
        verdict = engine.solver.solve_limited(assumptions=cube)
        seconds = time.monotonic() - start
        if verdict is not None:
            return Outcome(model=engine.solver.get_model() if verdict else None, seconds=seconds)
        if not wanted.is_set():
            return Outcome(parts=[cube], seconds=seconds)
        if seconds > patience:
            return Outcome(parts=engine.split(cube, 4), seconds=seconds)


def search(client: Client, text: str, cubes: list[Cube], options: argparse.Namespace) -> list[int] | None:
    """A model, or None once every cube is refuted. Any failure that Dask cannot retry is raised."""
    job = f"npalgc-{uuid.uuid4().hex}"
    client.register_plugin(Formula(text), name=job)
    pending: set[Future[Outcome]] = set()
    finished = as_completed(with_results=True)
    times: list[float] = []
    splits = 0

    def submit(parts: list[Cube]) -> None:
        futures = client.map(conquer, parts, job=job, patience=options.split_after, pure=False, retries=2)
        pending.update(futures)
        finished.update(futures)

    # The scheduler forgets an event that is cleared, so the job's is set for as long as it runs.
    Event(job).set()
    try:
        submit(cubes or client.submit(divide, job, options.cubes, pure=False, retries=2).result().parts)
        for future, outcome in finished:
            if not isinstance(outcome, Outcome):
                raise RuntimeError("the cluster cancelled a cube")
            pending.remove(future)
            times.append(outcome.seconds)
            if outcome.model is not None:
                return outcome.model
            if outcome.parts:
                splits += 1
                submit(outcome.parts)
        if pending:
            raise RuntimeError("the cluster lost a cube")
        return None
    finally:
        Event(job).clear()
        client.cancel(list(pending))
        client.unregister_worker_plugin(job)
        print(f"c {len(times)} cubes run, {splits} split again")
        if options.times:
            options.times.write_text(json.dumps(times))


def covers_everything(cubes: list[Cube]) -> bool:
    with Solver(name="minisat22", bootstrap_with=[[-literal for literal in cube] for cube in cubes]) as solver:
        return () in cubes or not solver.solve()


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Cube and conquer on Dask, as a DIMACS solver.")
    parser.add_argument("cnf", type=Path, help="a DIMACS file, or an iCNF file whose cubes are then used")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running scheduler; by default a local one is started")
    where.add_argument("--workers", type=positive, help="processes of the local cluster; by default one a core")
    parser.add_argument("--cubes", type=positive, default=256, help="cubes to start with (default 256)")
    parser.add_argument("--split-after", type=float, default=10, metavar="SECONDS", help="for one cube (default 10)")
    parser.add_argument("--times", type=Path, metavar="FILE", help="write the seconds of each cube here, as JSON")
    return parser.parse_args()


def solve(options: argparse.Namespace) -> list[int] | None:
    text = options.cnf.read_text(encoding="utf-8-sig")
    clauses, cubes = read_cnf(text)
    if cubes and not covers_everything(cubes):
        raise ValueError("the cubes leave some assignments out")
    if [] in clauses:
        return None
    with ExitStack() as stack:
        address = options.scheduler or stack.enter_context(
            LocalCluster(n_workers=options.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        )
        return search(stack.enter_context(Client(address)), text, cubes, options)


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        model = solve(options)
    except (OSError, ValueError, RuntimeError) as fault:
        print(f"{options.cnf}: {fault}", file=sys.stderr)
        return 1
    if model is None:
        print("s UNSATISFIABLE")
        return 20
    print("s SATISFIABLE\nv", *model, 0)
    return 10


if __name__ == "__main__":
    sys.exit(main())
