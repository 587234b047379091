"""Set covering."""

from common import Model, Reader, Row, Tables, cover, ids, numbers, take

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    source = numbers(text)
    elements, sets = take(source, 2)
    return {
        "OFFER(id INTEGER PRIMARY KEY, cost INTEGER)": list(enumerate(take(source, sets), 1)),
        "NEED(id INTEGER PRIMARY KEY)": ids(elements),
        "COVERS(need INTEGER, offer INTEGER, PRIMARY KEY (need, offer))": [
            (e, s) for e in range(1, elements + 1) for s in take(source, next(source))
        ],
    }


def check(t: Tables, rows: list[Row]) -> float:
    chosen = {s for (s,) in rows}
    assert len({e for e, s in t["COVERS"] if s in chosen}) == len(t["NEED"]), "a need is not covered"
    return sum(cost for s, cost in t["OFFER"] if s in chosen)


def cpsat(m: Model, t: Tables) -> Reader:
    return cover(m, dict(t["OFFER"]), t["COVERS"])
