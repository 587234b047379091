"""Balanced incomplete block designs (CSPLib 28)."""

import itertools
from typing import Any

from common import Model, Reader, Tables, chosen, ids

SET = "unseen"
SENSE = "min"


def read(_: str, points: int, size: int, meetings: int) -> Tables:
    repeats = meetings * (points - 1) // (size - 1)
    return {
        "POINTS(id INTEGER PRIMARY KEY)": ids(points),
        "BLOCKS(id INTEGER PRIMARY KEY)": ids(points * repeats // size),
        "SHAPE(size INTEGER, repeats INTEGER, meetings INTEGER)": [(size, repeats, meetings)],
    }


def check(t: Tables, rows: Any) -> None:
    size, _, meetings = t["SHAPE"][0]
    blocks = [{point for point, own in rows if own == block} for (block,) in t["BLOCKS"]]
    assert all(len(block) == size for block in blocks), "a block has the wrong size"
    pairs = itertools.combinations(t["POINTS"], 2)
    assert all(sum({a, b} <= block for block in blocks) == meetings for (a,), (b,) in pairs), "not balanced"


def cpsat(m: Model, t: Tables) -> Reader:
    (size, repeats, meetings), points, blocks = t["SHAPE"][0], [p for (p,) in t["POINTS"]], [b for (b,) in t["BLOCKS"]]
    x = {(p, b): m.new_bool_var("") for p in points for b in blocks}
    for b in blocks:
        m.add(sum(x[p, b] for p in points) == size)
    for p in points:
        m.add(sum(x[p, b] for b in blocks) == repeats)
    for p, q in itertools.combinations(points, 2):
        both = [m.new_bool_var("") for _ in blocks]
        for b, own in zip(blocks, both):
            m.add_multiplication_equality(own, x[p, b], x[q, b])
        m.add(sum(both) == meetings)
    return chosen(x)
