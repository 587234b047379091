"""The capacitated transportation problem, in whole pallets."""

import math
import random
from collections import Counter, defaultdict
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, warehouses: int, stores: int, seed: int = 1) -> Tables:
    """Sites on a map of 1,000 km, with a tenth more stock than demand, and a lane from each warehouse to each store."""
    rng = random.Random(seed)
    shops = [(f"ST-{i + 1:04}", min(200, round(rng.lognormvariate(3.5, 0.7)) + 1)) for i in range(stores)]
    sizes = [rng.uniform(1, 3) for _ in range(warehouses)]
    total = 1.1 * sum(demand for _, demand in shops)
    depots = [(f"WH-{i + 1:02}", math.ceil(total * size / sum(sizes))) for i, size in enumerate(sizes)]
    place = {code: (rng.uniform(0, 1000), rng.uniform(0, 1000)) for code, _ in depots + shops}
    lanes = [
        (w, s, round(800 + math.dist(place[w], place[s]) * rng.uniform(9, 12)), 33 * rng.randint(2, 6))
        for w, _ in depots
        for s, _ in shops
    ]
    return {
        "WAREHOUSES(code TEXT PRIMARY KEY, stock INTEGER)": depots,
        "STORES(code TEXT PRIMARY KEY, demand INTEGER)": shops,
        "LANES(warehouse TEXT, store TEXT, cents_per_pallet INTEGER, max_pallets INTEGER, "
        "PRIMARY KEY (warehouse, store))": lanes,
    }


def check(t: Tables, rows: Any) -> Any:
    """The freight cost of a valid plan."""
    sent: Any
    received: Any
    lanes, sent, received = {(w, s): (cents, most) for w, s, cents, most in t["LANES"]}, Counter(), Counter()
    assert len({r[:2] for r in rows}) == len(rows), "a lane is listed twice"
    for w, s, pallets in rows:
        assert isinstance(pallets, int) and 0 < pallets <= lanes[w, s][1], "a load out of bounds"
        sent[w] += pallets
        received[s] += pallets
    assert all(sent[w] <= stock for w, stock in t["WAREHOUSES"]), "more sent than in stock"
    assert all(received[s] == demand for s, demand in t["STORES"]), "a demand is not met"
    return sum(pallets * lanes[w, s][0] for w, s, pallets in rows)


def cpsat(m: Model, t: Tables) -> Reader:
    """One integer a lane."""
    load, at = {(w, s): m.new_int_var(0, most, "") for w, s, _, most in t["LANES"]}, defaultdict(list)
    for (w, s), x in load.items():
        at[w].append(x)
        at[s].append(x)
    for w, stock in t["WAREHOUSES"]:
        m.add(sum(at[w]) <= stock)
    for s, demand in t["STORES"]:
        m.add(sum(at[s]) == demand)
    m.minimize(sum(cents * load[w, s] for w, s, cents, _ in t["LANES"]))
    return lambda solver: [(*lane, solver.value(x)) for lane, x in load.items() if solver.value(x)]
