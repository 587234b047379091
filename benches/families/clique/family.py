"""A clique of a given size."""

import itertools

from common import Model, Reader, Row, Tables, chosen, dimacs_graph, graph_tables, ids, symmetric

SET = "classic"
SENSE = "min"


def read(text: str, k: int) -> Tables:
    size, edges = dimacs_graph(text)
    return {**graph_tables(size, symmetric(edges)), "K(i INTEGER PRIMARY KEY)": ids(k)}


def check(t: Tables, rows: list[Row]) -> None:
    chosen, edges = {n for (n,) in rows}, set(t["EDGES"])
    assert len(chosen) >= len(t["K"]) and all(p in edges for p in itertools.combinations(chosen, 2)), "not a k-clique"


def cpsat(m: Model, t: Tables) -> Reader:
    x, edges = {n: m.new_bool_var("") for (n,) in t["NODES"]}, set(t["EDGES"])
    for a in x:
        for b in x:
            if a < b and (a, b) not in edges:
                m.add_bool_or(~x[a], ~x[b])
    m.add(sum(x.values()) >= len(t["K"]))
    return chosen(x)
