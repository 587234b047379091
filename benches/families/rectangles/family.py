"""Two-dimensional strip packing."""

import json
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str) -> Tables:
    """An OR-Datasets file; the strip is as long as the pieces need when they are laid in shelves, tallest first."""
    data = json.loads(text)
    width = data["Objects"][0]["Length"]
    pieces = [(item["Length"], item["Height"]) for item in data["Items"] for _ in range(item["Demand"])]
    length = room = 0
    for w, h in sorted(pieces, key=lambda piece: -piece[1]):
        if w > room:
            length, room = length + h, width
        room -= w
    return {
        "PIECES(id INTEGER PRIMARY KEY, w INTEGER, h INTEGER)": [(i, w, h) for i, (w, h) in enumerate(pieces, 1)],
        "STRIP(width INTEGER, length INTEGER)": [(width, length)],
        "CELLS(x INTEGER, y INTEGER, PRIMARY KEY (x, y))": [(x, y) for x in range(width) for y in range(length)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The length used; rows are (piece, x, y)."""
    size = {i: (w, h) for i, w, h in t["PIECES"]}
    assert sorted(i for i, _, _ in rows) == sorted(size), "not each piece once"
    covered = [(x + dx, y + dy) for i, x, y in rows for dx in range(size[i][0]) for dy in range(size[i][1])]
    assert set(covered) <= set(t["CELLS"]), "a piece is off the strip"
    assert len(set(covered)) == len(covered), "two pieces overlap"
    return 1 + max(y for _, y in covered)


def cpsat(m: Model, t: Tables) -> Reader:
    """No overlap in two dimensions, with the usual redundant cumulative along each."""
    ((width, length),) = t["STRIP"]
    used, corner, across, along = m.new_int_var(0, length, ""), {}, [], []
    for i, w, h in t["PIECES"]:
        x, y = corner[i] = m.new_int_var(0, width - w, ""), m.new_int_var(0, length - h, "")
        across.append(m.new_fixed_size_interval_var(x, w, ""))
        along.append(m.new_fixed_size_interval_var(y, h, ""))
        m.add(y + h <= used)
    m.add_no_overlap_2d(across, along)
    m.add_cumulative(along, [w for _, w, _ in t["PIECES"]], width)
    m.add_cumulative(across, [h for _, _, h in t["PIECES"]], used)
    m.minimize(used)
    return lambda solver: [(i, solver.value(x), solver.value(y)) for i, (x, y) in corner.items()]
