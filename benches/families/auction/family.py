"""Winner determination in a combinatorial auction (CSPLib 63), on generated bids."""

import itertools
import random
from collections import Counter
from typing import Any

from common import Model, Reader, Tables, chosen, ids

SET = "unseen"
SENSE = "max"


def read(_: str, bids: int, items: int) -> Tables:
    r = random.Random(bids)
    bundles = {i: r.sample(range(items), r.randint(2, 6)) for (i,) in ids(bids)}
    return {
        "BIDS(id INTEGER PRIMARY KEY, price INTEGER)": [
            (i, len(own) * r.randint(60, 140)) for i, own in bundles.items()
        ],
        "WANTS(bid INTEGER, item INTEGER)": [(i, item) for i, own in bundles.items() for item in own],
    }


def check(t: Tables, rows: Any) -> Any:
    won = {i for (i,) in rows}
    assert max(Counter(item for i, item in t["WANTS"] if i in won).values(), default=0) <= 1, "an item is sold twice"
    return sum(price for i, price in t["BIDS"] if i in won)


def cpsat(m: Model, t: Tables) -> Reader:
    x = {i: m.new_bool_var("") for i, _ in t["BIDS"]}
    for _, group in itertools.groupby(sorted(t["WANTS"], key=lambda own: own[1]), key=lambda own: own[1]):
        m.add_at_most_one(x[i] for i, _ in group)
    m.maximize(sum(price * x[i] for i, price in t["BIDS"]))
    return chosen(x)
