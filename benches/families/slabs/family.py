"""Steel mill slab design (CSPLib 38), on generated orders."""

import random
from typing import Any

from common import Model, Reader, Tables, chosen, function, ids, one_of

SET = "unseen"
SENSE = "min"


def read(_: str, orders: int) -> Tables:
    r = random.Random(orders)
    rows = [(i, r.randint(2, 30), r.randrange(orders * 2 // 3)) for (i,) in ids(orders)]
    return {
        "ORDERS(id INTEGER PRIMARY KEY, weight INTEGER, colour INTEGER)": rows,
        "SIZES(tons INTEGER)": [(17,), (29,), (44,)],
    }


def check(t: Tables, rows: Any) -> Any:
    slab, waste = function(rows, t["ORDERS"]), 0
    for own in set(slab.values()):
        inside = [order for order in t["ORDERS"] if slab[order[0]] == own]
        used = sum(order[1] for order in inside)
        assert len({order[2] for order in inside}) <= 2 and used <= max(t["SIZES"])[0], "a slab is overfilled"
        waste += min(tons for (tons,) in t["SIZES"] if tons >= used) - used
    return waste


def cpsat(m: Model, t: Tables) -> Reader:
    slabs = [order[0] for order in t["ORDERS"]]
    x, made = one_of(m, slabs, slabs), []
    for s in slabs:
        size = {tons: m.new_bool_var("") for (tons,) in t["SIZES"]}
        m.add_at_most_one(size.values())
        made.append(sum(tons * own for tons, own in size.items()))
        m.add(sum(weight * x[i, s] for i, weight, _ in t["ORDERS"]) <= made[-1])
        has = {colour: m.new_bool_var("") for _, _, colour in t["ORDERS"]}
        m.add(sum(has.values()) <= 2)
        for i, _, colour in t["ORDERS"]:
            m.add_implication(x[i, s], has[colour])
    m.minimize(sum(made) - sum(order[1] for order in t["ORDERS"]))
    return chosen(x)
