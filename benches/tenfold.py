#!/usr/bin/env python3
"""Solve a roster, a routing and a placement ten times the size of the large cases, in both wordings."""

import argparse
import random
import tempfile
from pathlib import Path

import race
import scoring
from common import Tables, load

FAMILIES = race.HERE / "families"
FACTOR = 10


def roster(instances: Path) -> Tables:
    """Each nurse of the large case ten times, for ten times the cover."""
    folder = FAMILIES / "nurses"
    tables: Tables = load(folder).read(race.instance_text(instances, folder, "Instance8.txt"))
    for schema, rows in tables.items():
        if schema.startswith("COVER"):
            tables[schema] = [(day, shift, needed * FACTOR, *weights) for day, shift, needed, *weights in rows]
        elif schema.startswith("STAFF") or "(nurse " in schema:
            tables[schema] = [(f"{nurse}{copy}", *rest) for copy in range(FACTOR) for nurse, *rest in rows]
    return tables


def routing(_: Path) -> Tables:
    """Customers at random in a square around the depot, whose demands fill nine tenths of the trucks."""
    draw, customers = random.Random(1), 100 * FACTOR
    points = [(50, 50), *((draw.randint(0, 100), draw.randint(0, 100)) for _ in range(customers))]
    demands = [0, *(draw.choice((10, 10, 10, 20, 20, 20, 20, 30, 10, 30)) for _ in range(customers))]
    text = "\n".join(
        ["CAPACITY : 200", "NODE_COORD_SECTION", *(f"{at} {x} {y}" for at, (x, y) in enumerate(points))]
        + ["DEMAND_SECTION", *(f"{at} {demand}" for at, demand in enumerate(demands)), "DEPOT_SECTION"]
    )
    tables: Tables = load(FAMILIES / "cvrp").read(text, customers, 10 * FACTOR)
    return tables


def placement(_: Path) -> Tables:
    tables: Tables = load(FAMILIES / "pods").read("", 2000 * FACTOR, 100 * FACTOR)
    return tables


CASES = {"nurses": roster, "cvrp": routing, "pods": placement}


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=Path, required=True, help="the folder of the public instances")
    parser.add_argument("--npalgc", default="target/release/npalgc")
    parser.add_argument("--limit", type=float, default=60)
    parser.set_defaults(threads=2, ground=False, extra=["--stats"])
    args, is_wrong = parser.parse_args(), False
    for name, make in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            tables = race.prepare(make(args.instances), Path(folder))
            for system, wording in scoring.WORDINGS.items():
                result = race.execute(system, FAMILIES / name, Path(folder), args)
                record = scoring.judge(result, load(FAMILIES / name), tables, "?")
                steps = [step for step in result.get("stats", {}).get("history", []) if step["objective"] is not None]
                first = f"{steps[0]['objective']} after {steps[0]['seconds']:.1f} s" if steps else "none"
                print(f"{name} {wording}: first {first}; {result.get('method')} {record}", flush=True)
                is_wrong |= "wrong" in record
    return is_wrong


if __name__ == "__main__":
    raise SystemExit(main())
