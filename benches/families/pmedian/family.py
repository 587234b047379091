"""The uncapacitated p-median problem, on OR-Library's road networks."""

import heapq
from collections import defaultdict
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, towns: int = 0) -> Tables:
    """Shortest distances between the first `towns` nodes (by default all); an edge that is listed twice has its
    last length."""
    nodes, _, depots, *numbers = map(int, text.split())
    roads: Any
    roads, kept, distances = defaultdict(dict), range(1, (towns or nodes) + 1), []
    for a, b, km in zip(numbers[::3], numbers[1::3], numbers[2::3]):
        roads[a][b] = roads[b][a] = km
    for town in kept:
        known, frontier = {}, [(0, town)]
        while frontier:
            km, node = heapq.heappop(frontier)
            if node not in known:
                known[node] = km
                for other, length in roads[node].items():
                    if other not in known:
                        heapq.heappush(frontier, (km + length, other))
        distances += [(town, site, known[site]) for site in kept]
    return {
        "TOWNS(id INTEGER PRIMARY KEY)": [(town,) for town in kept],
        "DISTANCES(town INTEGER, site INTEGER, km INTEGER, PRIMARY KEY (town, site))": distances,
        "BUDGET(depots INTEGER)": [(depots,)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The total distance from each town to the depot that serves it."""
    assert sorted(town for town, _ in rows) == [town for (town,) in t["TOWNS"]], "not one depot a town"
    assert len({site for _, site in rows}) <= t["BUDGET"][0][0], "too many depots"
    km = {(town, site): d for town, site, d in t["DISTANCES"]}
    return sum(km[row] for row in rows)


def cpsat(m: Model, t: Tables) -> Reader:
    """The textbook model: a Boolean for each site, and one for each town and site that implies it."""
    towns = [town for (town,) in t["TOWNS"]]
    opened = {site: m.new_bool_var("") for site in towns}
    serves = {(town, site): m.new_bool_var("") for town, site, _ in t["DISTANCES"]}
    for town in towns:
        m.add_exactly_one(serves[town, site] for site in towns)
    for (_, site), x in serves.items():
        m.add_bool_or(~x, opened[site])
    m.add(sum(opened.values()) == t["BUDGET"][0][0])
    m.minimize(sum(km * serves[town, site] for town, site, km in t["DISTANCES"]))
    return lambda solver: [pair for pair, x in serves.items() if solver.value(x)]
