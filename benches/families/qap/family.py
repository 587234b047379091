"""Quadratic assignment."""

import itertools
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str) -> Tables:
    """A QAPLIB file; the matrix with more zeros is taken as the flows, which leaves the optimum as it is."""
    n, *rest = map(int, text.split())
    flow, distance = sorted((rest[-2 * n * n : -n * n], rest[-n * n :]), key=lambda matrix: -matrix.count(0))
    ids = range(1, n + 1)
    pairs = list(itertools.product(ids, ids))
    return {
        "FACILITIES(id INTEGER PRIMARY KEY)": [(i,) for i in ids],
        "SITES(id INTEGER PRIMARY KEY)": [(i,) for i in ids],
        "FLOWS(sender INTEGER, receiver INTEGER, amount INTEGER)": [(*p, f) for p, f in zip(pairs, flow) if f],
        "DISTANCES(origin INTEGER, destination INTEGER, distance INTEGER)": [(*p, d) for p, d in zip(pairs, distance)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The sum of flow times distance; rows are (facility, site)."""
    assert sorted(f for f, _ in rows) == [f for (f,) in t["FACILITIES"]], "not each facility once"
    assert sorted(s for _, s in rows) == [s for (s,) in t["SITES"]], "not each site once"
    site, distance = dict(rows), {(a, b): d for a, b, d in t["DISTANCES"]}
    return sum(amount * distance[site[a], site[b]] for a, b, amount in t["FLOWS"])


def cpsat(m: Model, t: Tables) -> Reader:
    """An assignment matrix, and for each pair of facilities with a flow a Boolean for each pair of sites (Adams and
    Johnson)."""
    ids = [s for (s,) in t["SITES"]]
    x = {key: m.new_bool_var("") for key in itertools.product(ids, ids)}
    for i in ids:
        m.add_exactly_one(x[i, j] for j in ids)
        m.add_exactly_one(x[j, i] for j in ids)
    flow, distance = {(a, b): f for a, b, f in t["FLOWS"]}, {(a, b): d for a, b, d in t["DISTANCES"]}
    assert all(a != b for a, b in flow)
    costs = []
    for a, b in sorted({(min(pair), max(pair)) for pair in flow}):
        y = {sites: m.new_bool_var("") for sites in itertools.permutations(ids, 2)}
        for p in ids:
            m.add_exactly_one([~x[a, p]] + [y[p, q] for q in ids if q != p])
            m.add_exactly_one([~x[b, p]] + [y[q, p] for q in ids if q != p])
        costs += [
            (flow.get((a, b), 0) * distance[p, q] + flow.get((b, a), 0) * distance[q, p]) * both
            for (p, q), both in y.items()
        ]
    m.minimize(sum(costs))
    return lambda solver: [key for key, b in x.items() if solver.value(b)]
