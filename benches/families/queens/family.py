"""N queens."""

from common import Model, Reader, Row, Tables, function, ids

SET = "classic"
SENSE = "min"


def read(_: str, n: int) -> Tables:
    return {"BOARD(r INTEGER PRIMARY KEY)": ids(n)}


def check(t: Tables, rows: list[Row]) -> None:
    at = function(rows, t["BOARD"])
    assert sorted(at.values()) == sorted(at), "not a permutation"
    assert len({r + c for r, c in rows}) == len({r - c for r, c in rows}) == len(at), "two queens on a diagonal"


def cpsat(m: Model, t: Tables) -> Reader:
    q = {r: m.new_int_var(1, len(t["BOARD"]), "") for (r,) in t["BOARD"]}
    for slope in (-1, 0, 1):
        m.add_all_different(c + slope * r for r, c in q.items())
    return lambda s: [(r, s.value(c)) for r, c in q.items()]
