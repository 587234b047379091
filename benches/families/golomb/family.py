"""Golomb rulers."""

import itertools
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, n: int) -> Tables:
    """n marks, on a ruler of at most n * n."""
    return {
        "MARKS(id INTEGER PRIMARY KEY)": [(i,) for i in range(1, n + 1)],
        "POSITIONS(pos INTEGER PRIMARY KEY)": [(p,) for p in range(n * n + 1)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The ruler's length; rows are (position,)."""
    marks = sorted(p for (p,) in rows)
    assert len(set(marks)) == len(marks) == len(t["MARKS"]), "wrong number of marks"
    assert marks[0] == 0 and set(rows) <= set(t["POSITIONS"]), "off the ruler"
    distances = [b - a for a, b in itertools.combinations(marks, 2)]
    assert len(set(distances)) == len(distances), "a distance occurs twice"
    return marks[-1]


def cpsat(m: Model, t: Tables) -> Reader:
    """Increasing marks with all-different differences, and the mirror image ruled out."""
    top = max(p for (p,) in t["POSITIONS"])
    marks = [m.new_int_var(0, top, "") for _ in t["MARKS"]]
    m.add(marks[0] == 0)
    distances = []
    for a, b in itertools.combinations(marks, 2):
        distances.append(m.new_int_var(1, top, ""))
        m.add(distances[-1] == b - a)
    m.add_all_different(distances)
    m.add(distances[0] < distances[-1])
    m.minimize(marks[-1])
    return lambda solver: [(solver.value(p),) for p in marks]
