"""Minimum dominating set."""

from common import Model, Reader, Row, Tables, cover, dimacs_graph, graph_tables, symmetric

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    size, edges = dimacs_graph(text)
    return graph_tables(size, symmetric(edges))


def check(t: Tables, rows: list[Row]) -> float:
    chosen = {n for (n,) in rows}
    assert chosen | {b for a, b in t["EDGES"] if a in chosen} == {n for (n,) in t["NODES"]}, "a node is not dominated"
    return len(chosen)


def cpsat(m: Model, t: Tables) -> Reader:
    return cover(m, {n: 1 for (n,) in t["NODES"]}, t["EDGES"] + [(n, n) for (n,) in t["NODES"]])
