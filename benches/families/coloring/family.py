"""Graph colouring."""

from common import (
    Model,
    Reader,
    Row,
    Tables,
    chosen,
    dimacs_graph,
    function,
    graph_tables,
    ids,
    keys,
    one_of,
    planted_graph,
)

SET = "classic"
SENSE = "min"


def read(text: str, k: int, nodes: int = 0, edges: int = 0) -> Tables:
    graph = dimacs_graph(text) if text else planted_graph(nodes, edges, k)
    return {**graph_tables(*graph), "COLORS(id INTEGER PRIMARY KEY)": ids(k)}


def check(t: Tables, rows: list[Row]) -> None:
    color = function(rows, t["NODES"])
    assert set(color.values()) <= {c for (c,) in t["COLORS"]}, "unknown color"
    assert all(a == b or color[a] != color[b] for a, b in t["EDGES"]), "an edge within one color"


def cpsat(m: Model, t: Tables) -> Reader:
    x = one_of(m, keys(t["NODES"]), keys(t["COLORS"]))
    for a, b in t["EDGES"]:
        for (c,) in t["COLORS"] if a != b else []:
            m.add_bool_or(~x[a, c], ~x[b, c])
    return chosen(x)
