"""Travelling salesman."""

import itertools
from typing import Any

from common import Model, Reader, Row, Tables, chosen, function, ids, numbers

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    """TSPLIB with explicit weights, as a full matrix or its lower triangle."""
    head, body = text.split("EDGE_WEIGHT_SECTION")
    size = int(head.split("DIMENSION")[1].replace(":", " ").split()[0])
    source, full = numbers(body), "FULL_MATRIX" in head
    weight = {(a, b): next(source) for a in range(1, size + 1) for b in range(1, (size if full else a) + 1)}
    return {
        "CITY(id INTEGER PRIMARY KEY)": ids(size),
        "ROAD(f INTEGER, t INTEGER, length INTEGER, PRIMARY KEY (f, t))": [
            (a, b, weight[(a, b) if (a, b) in weight else (b, a)])
            for a, b in itertools.permutations(range(1, size + 1), 2)
        ],
    }


def check(t: Tables, rows: list[Row]) -> float:
    stop = function(rows, t["CITY"])
    assert sorted(stop.values()) == sorted(stop), "not a permutation"
    return sum(length for a, b, length in t["ROAD"] if stop[b] == stop[a] % len(stop) + 1)


def cpsat(m: Model, t: Tables) -> Reader:
    x = {(a, b): m.new_bool_var("") for a, b, _ in t["ROAD"]}
    m.add_circuit([(a - 1, b - 1, v) for (a, b), v in x.items()])
    m.minimize(sum(length * x[a, b] for a, b, length in t["ROAD"]))

    def rows(s: Any) -> list[Row]:
        after, tour = {a: b for a, b in chosen(x)(s)}, [1]
        while len(tour) < len(after):
            tour.append(after[tour[-1]])
        return [(city, stop) for stop, city in enumerate(tour, 1)]

    return rows
