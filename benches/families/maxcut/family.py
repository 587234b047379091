"""Maximum cut."""

import itertools
import random
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "max"


def read(text: str, n: int = 0, edges: int = 0, seed: int = 1) -> Tables:
    """A graph in the format of Biq Mac and Gset, or a random one with weights from 1 to 10."""
    if text:
        n, _, *rest = map(int, text.split())
        rows = list(zip(rest[0::3], rest[1::3], rest[2::3]))
    else:
        rng = random.Random(seed)
        rows = [
            (a, b, rng.randint(1, 10))
            for a, b in sorted(rng.sample(list(itertools.combinations(range(1, n + 1), 2)), edges))
        ]
    return {
        "NODES(id INTEGER PRIMARY KEY)": [(v,) for v in range(1, n + 1)],
        "EDGES(a INTEGER, b INTEGER, weight INTEGER)": rows,
    }


def check(t: Tables, rows: Any) -> Any:
    """The weight of the cut; rows are (node, side)."""
    side = dict(rows)
    assert sorted(v for v, _ in rows) == [v for (v,) in t["NODES"]], "not each node once"
    assert set(side.values()) <= {1, 2}, "no such side"
    return sum(w for a, b, w in t["EDGES"] if side[a] != side[b])


def cpsat(m: Model, t: Tables) -> Reader:
    """A Boolean for each node, and one for each edge that is their exclusive or."""
    x = {v: m.new_bool_var("") for (v,) in t["NODES"]}
    m.add(x[1] == 0)
    gains = []
    for a, b, w in t["EDGES"]:
        cut = m.new_bool_var("")
        for clause in ([~cut, x[a], x[b]], [~cut, ~x[a], ~x[b]], [cut, ~x[a], x[b]], [cut, x[a], ~x[b]]):
            m.add_bool_or(clause)
        gains.append(w * cut)
    m.maximize(sum(gains))
    return lambda solver: [(v, 1 + solver.value(b)) for v, b in x.items()]
