"""Facility location."""

from common import Model, Reader, Row, Tables, chosen, function, ids, keys, numbers, one_of, take

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    source = numbers(text)
    sites, clients = take(source, 2)
    return {
        "SITE(id INTEGER PRIMARY KEY, cost REAL)": [(i, float(take(source, 2)[1])) for i in range(1, sites + 1)],
        "CLIENT(id INTEGER PRIMARY KEY)": ids(clients),
        "ROUTE(client INTEGER, site INTEGER, cost REAL, PRIMARY KEY (client, site))": [
            (c, s, float(cost)) for c in range(1, clients + 1) for s, cost in enumerate(take(source, sites + 1)[1:], 1)
        ],
    }


def check(t: Tables, rows: list[Row]) -> float:
    site = function(rows, t["CLIENT"])
    route = {(c, s): cost for c, s, cost in t["ROUTE"]}
    return sum(route[pair] for pair in site.items()) + sum(cost for s, cost in t["SITE"] if s in site.values())


def cpsat(m: Model, t: Tables) -> Reader:
    x, used = one_of(m, keys(t["CLIENT"]), keys(t["SITE"])), {s: m.new_bool_var("") for s, _ in t["SITE"]}
    for (_, s), serves in x.items():
        m.add_implication(serves, used[s])
    m.minimize(sum(cost * x[c, s] for c, s, cost in t["ROUTE"]) + sum(cost * used[s] for s, cost in t["SITE"]))
    return chosen(x)
