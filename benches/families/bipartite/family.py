"""Two-colouring."""

from common import Model, Reader, Row, Tables, chosen, graph_tables, planted_graph

SET = "classic"
SENSE = "min"


def read(_: str, nodes: int, edges: int) -> Tables:
    return graph_tables(*planted_graph(nodes, edges, 2))


def check(t: Tables, rows: list[Row]) -> None:
    side = {n for (n,) in rows}
    assert all((a in side) != (b in side) for a, b in t["EDGES"]), "an edge within one side"


def cpsat(m: Model, t: Tables) -> Reader:
    x = {n: m.new_bool_var("") for (n,) in t["NODES"]}
    for a, b in t["EDGES"]:
        m.add_exactly_one(x[a], x[b])
    return chosen(x)
