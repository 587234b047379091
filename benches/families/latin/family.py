"""Quasigroup with holes."""

import random
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = None


def read(text: str, n: int, holes: int, seed: int = 1) -> Tables:
    """A random Latin square, built a row at a time by bipartite matching, with holes punched at random."""
    rng, ids = random.Random(seed), range(1, n + 1)
    free, square = {c: list(ids) for c in ids}, {}

    def place(c: Any, column_of: Any, seen: Any) -> Any:
        for s in rng.sample(free[c], len(free[c])):
            if s not in seen:
                seen.add(s)
                if s not in column_of or place(column_of[s], column_of, seen):
                    column_of[s] = c
                    return True
        return False

    for r in ids:
        column_of: Any = {}
        for c in rng.sample(ids, n):
            place(c, column_of, set())
        for s, c in column_of.items():
            square[r, c] = s
            free[c].remove(s)
    square.update(dict.fromkeys(rng.sample(sorted(square), holes)))
    return {
        "SYMBOLS(id INTEGER PRIMARY KEY)": [(s,) for s in ids],
        "CELLS(r INTEGER, c INTEGER, given INTEGER, PRIMARY KEY (r, c))": [
            (r, c, square[r, c]) for r in ids for c in ids
        ],
    }


def check(t: Tables, rows: Any) -> Any:
    """Rows are (r, c, symbol), for every cell."""
    square, ids = {(r, c): s for r, c, s in rows}, [s for (s,) in t["SYMBOLS"]]
    assert len(rows) == len(square) == len(t["CELLS"]), "not each cell once"
    assert all(given in (None, square[r, c]) for r, c, given in t["CELLS"]), "a given was changed"
    for i in ids:
        assert sorted(square[i, j] for j in ids) == ids, f"row {i}"
        assert sorted(square[j, i] for j in ids) == ids, f"column {i}"


def cpsat(m: Model, t: Tables) -> Reader:
    """All-different rows and columns."""
    ids = [s for (s,) in t["SYMBOLS"]]
    x = {(r, c): m.new_int_var(given or 1, given or len(ids), "") for r, c, given in t["CELLS"]}
    for i in ids:
        m.add_all_different(x[i, j] for j in ids)
        m.add_all_different(x[j, i] for j in ids)
    return lambda solver: [(r, c, solver.value(s)) for (r, c), s in x.items()]
