"""Judges each run by its family's own check, and sums up a race."""

import math
from typing import Any

from common import Tables

Record = dict[str, Any]

WORDINGS = {"npalgc": "spec", "other": "other"}
SHIFT = 0.05  # seconds added to both sides of a ratio, so that instant cases do not swamp the mean


def judge(result: Record, family: Any, tables: Tables, best: str) -> Record:
    """The run's status, seconds, megabytes and cost, and what is wrong with it."""
    record = {key: result[key] for key in ("status", "megabytes", "seconds")}
    if result["status"] == "error":
        return record | {"wrong": "an error"}
    if result["status"] == "unsatisfiable" and best not in ("no", "?"):
        return record | {"wrong": "there is a solution"}
    if result["status"] not in ("satisfiable", "optimal"):
        return record
    solution = next(table for name, table in result["tables"].items() if name.upper() == "SOLUTION")
    try:
        cost = family.check(tables, [tuple(row) for row in solution["rows"]])
    except (AssertionError, KeyError) as fault:
        return record | {"wrong": str(fault) or "invalid"}
    if cost is None:
        return record | {"status": "solved"}
    if abs(result.get("objective", cost) - cost) > 1e-3:
        record["wrong"] = f"claims {result['objective']}"
    return record | {"cost": cost, "bound": cost if result["status"] == "optimal" else result.get("bound")}


def settled(record: Record) -> bool:
    return record["status"] in ("optimal", "solved", "unsatisfiable", "compiled") and "wrong" not in record


def compare(records: dict[str, Record], sense: str, best: str) -> None:
    """Give each record its gap to the best cost known, and mark a bound that a known solution beats."""
    sign = -1 if sense == "max" else 1
    costs = [r["cost"] for r in records.values() if "cost" in r] + ([float(best[1:])] if best[0] in "=~" else [])
    top = min(costs, key=lambda cost: sign * cost, default=0)
    for system, record in records.items():
        if "cost" not in record:
            record["gap"] = float(not settled(record))
            continue
        record["gap"] = min(1, abs(record["cost"] - top) / max(abs(record["cost"]), abs(top), 1))
        if system in WORDINGS and record["bound"] is not None and sign * (record["bound"] - top) > 1e-3:
            record["wrong"] = f"bound {record['bound']}, but {top} exists"


def behind(ours: Record, theirs: Record) -> bool:
    """A peer settles what we do not, is three times and half a second faster, or is 1% nearer the best."""
    if settled(theirs):
        return not settled(ours) or ours["seconds"] > max(3 * theirs["seconds"], theirs["seconds"] + 0.5)
    return bool(ours["gap"] > theirs["gap"] + 0.01)


def show(record: Record) -> str:
    text = f"WRONG: {record['wrong']}" if "wrong" in record else record["status"]
    if "cost" in record and "wrong" not in record:
        text = f"= {record['cost']:.10g}" if settled(record) else f"{record['cost']:.10g} ({record['gap']:.1%} off)"
    return f"{record['seconds']:5.2f}s {record['megabytes']:5}MB {text}"


def summarise(rows: list[dict[str, Record]], systems: list[str], limit: float) -> Record:
    def clock(record: Record) -> float:
        return float(record["seconds"] if settled(record) else 2 * limit) + SHIFT

    summary: Record = {"cases": len(rows), "wrong": sum("wrong" in record for row in rows for record in row.values())}
    for system in systems:
        own = [row[system] for row in rows if system in row]
        summary[system] = line = {
            "of": len(own),
            "settled": sum(map(settled, own)),
            "nothing": sum("cost" not in record and not settled(record) for record in own),
            "gap": round(sum(record["gap"] for record in own) / max(1, len(own)), 4),
        }
        raced = [(row[system], [row[s] for s in row if s not in WORDINGS]) for row in rows if system in WORDINGS]
        raced = [(ours, peers) for ours, peers in raced if peers]
        if raced:
            decided = [(ours, peers) for ours, peers in raced if any(map(settled, [ours, *peers]))]
            logs = [math.log(clock(ours) / min(map(clock, peers))) for ours, peers in decided]
            line["behind"] = sum(any(behind(ours, peer) for peer in peers) for ours, peers in raced)
            line["ratio"] = round(math.exp(sum(logs) / max(1, len(logs))), 2)
    return summary
