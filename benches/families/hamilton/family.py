"""Hamiltonian cycle."""

import random
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = None


def read(text: str, n: int = 0, seed: int = 1) -> Tables:
    """A TSPLIB edge list without its header, or a hidden cycle through n nodes with two random matchings added."""
    if text:
        ends = list(map(int, text.split()))
        n, pairs = max(ends), list(zip(ends[0::2], ends[1::2]))
    else:
        rng = random.Random(seed)
        cycle, *matchings = (rng.sample(range(1, n + 1), n) for _ in range(3))
        pairs = list(zip(cycle, cycle[1:] + cycle[:1])) + [
            pair for ends in matchings for pair in zip(ends[0::2], ends[1::2])
        ]
    return {
        "NODES(id INTEGER PRIMARY KEY)": [(v,) for v in range(1, n + 1)],
        "EDGES(a INTEGER, b INTEGER, PRIMARY KEY (a, b))": sorted({*pairs, *((b, a) for a, b in pairs)}),
    }


def check(t: Tables, rows: Any) -> Any:
    """Rows are (node, next node)."""
    nodes, after = [v for (v,) in t["NODES"]], dict(rows)
    assert sorted(a for a, _ in rows) == sorted(b for _, b in rows) == nodes, "not each node once"
    assert set(rows) <= set(t["EDGES"]), "no such edge"
    seen, v = set(), nodes[0]
    while v not in seen:
        seen.add(v)
        v = after[v]
    assert len(seen) == len(nodes), "more than one cycle"


def cpsat(m: Model, t: Tables) -> Reader:
    """One circuit constraint."""
    used = {edge: m.new_bool_var("") for edge in t["EDGES"]}
    m.add_circuit([(a - 1, b - 1, x) for (a, b), x in used.items()])
    return lambda solver: [edge for edge, x in used.items() if solver.value(x)]
