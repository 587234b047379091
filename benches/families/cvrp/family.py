"""Capacitated vehicle routing, on CVRPLIB instances with rounded Euclidean distances."""

import math
import re
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, customers: int, trucks: int) -> Tables:
    """The file's first `customers` customers, and the roads between all places; the depot is place 0."""
    head, points, demands, _ = re.split(r"NODE_COORD_SECTION|DEMAND_SECTION|DEPOT_SECTION", text)
    points = [tuple(map(float, line.split()[1:])) for line in points.strip().splitlines()[: customers + 1]]
    demands = [int(line.split()[1]) for line in demands.strip().splitlines()[: customers + 1]]
    return {
        "CUSTOMERS(id INTEGER PRIMARY KEY, demand INTEGER)": list(enumerate(demands))[1:],
        "ROADS(origin INTEGER, destination INTEGER, km INTEGER, PRIMARY KEY (origin, destination))": [
            (a, b, int(math.dist(p, q) + 0.5)) for a, p in enumerate(points) for b, q in enumerate(points) if a != b
        ],
        "FLEET(trucks INTEGER, capacity INTEGER)": [(trucks, int(re.findall(r"CAPACITY\s*:\s*(\d+)", head)[0]))],
    }


def check(t: Tables, rows: Any) -> Any:
    """The distance that all trucks drive."""
    demand, km, (trucks, capacity) = dict(t["CUSTOMERS"]), {(a, b): d for a, b, d in t["ROADS"]}, t["FLEET"][0]
    assert sorted(customer for customer, _ in rows) == sorted(demand), "not one row for each customer"
    after = dict(rows)
    firsts = set(demand) - set(after.values())
    assert len(firsts) <= trucks, "too many trucks"
    total = 0
    for place in firsts:
        load, total = 0, total + km[0, place]
        while place != 0:
            assert place in after, "a customer is visited twice"
            following = after.pop(place)
            load, total, place = load + demand[place], total + km[place, following], following
        assert load <= capacity, "a truck is overloaded"
    assert not after, "a loop misses the depot"
    return total


def cpsat(m: Model, t: Tables) -> Reader:
    """A multiple circuit through the depot, with the load so far at each customer."""
    demand, (trucks, capacity) = dict(t["CUSTOMERS"]), t["FLEET"][0]
    driven = {(a, b): m.new_bool_var("") for a, b, _ in t["ROADS"]}
    load = {customer: m.new_int_var(amount, capacity, "") for customer, amount in demand.items()}
    m.add_multiple_circuit([(a, b, chosen) for (a, b), chosen in driven.items()])
    m.add(sum(driven[0, customer] for customer in demand) <= trucks)
    for (a, b), chosen in driven.items():
        if a and b:
            m.add(load[b] >= load[a] + demand[b]).only_enforce_if(chosen)
    m.minimize(sum(km * driven[a, b] for a, b, km in t["ROADS"]))
    return lambda solver: [(a, b) for (a, b), chosen in driven.items() if a and solver.value(chosen)]
