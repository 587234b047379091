"""Car sequencing, on the instances of CSPLib problem 1."""

import re
from collections import Counter
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = None


def read(text: str, index: int) -> Tables:
    """The file's problem number `index`; the first nine leave out the ratios, which are the same in all."""
    block = re.split(r"# ?Problem", text)[index]
    (cars, _, kinds), *lines = [
        list(map(int, line.split())) for line in block.splitlines()[1:] if re.fullmatch(r"\s*\d[\d\s]*", line)
    ]
    ratios, models = lines[:-kinds] or [[1, 2, 1, 2, 1], [2, 3, 3, 5, 5]], lines[-kinds:]
    return {
        "SLOTS(id INTEGER PRIMARY KEY)": [(slot,) for slot in range(1, cars + 1)],
        "MODELS(id INTEGER PRIMARY KEY, ordered INTEGER)": [tuple(row[:2]) for row in models],
        "OPTIONS(id INTEGER PRIMARY KEY, at_most INTEGER, out_of INTEGER)": [
            (o, *ratio) for o, ratio in enumerate(zip(*ratios), 1)
        ],
        "FITTED(model INTEGER, option_id INTEGER)": [
            (row[0], o) for row in models for o, has in enumerate(row[2:], 1) if has
        ],
    }


def check(t: Tables, rows: Any) -> Any:
    """Nothing, if the sequence meets the orders and overloads no station."""
    assert sorted((slot,) for slot, _ in rows) == t["SLOTS"], "not one car in each slot"
    line, fitted = [model for _, model in sorted(rows)], set(t["FITTED"])
    assert Counter(line) == Counter(dict(t["MODELS"])), "the orders are not met"
    for option, at_most, out_of in t["OPTIONS"]:
        has = [(model, option) in fitted for model in line]
        assert all(sum(has[k : k + out_of]) <= at_most for k in range(len(has))), "a station is overloaded"


def cpsat(m: Model, t: Tables) -> Reader:
    """A Boolean for each slot and model, one for each slot and option, and a sum over each stretch."""
    slots, ordered = [slot for (slot,) in t["SLOTS"]], dict(t["MODELS"])
    x = {(slot, model): m.new_bool_var("") for slot in slots for model in ordered}
    for slot in slots:
        m.add_exactly_one(x[slot, model] for model in ordered)
    for model, count in ordered.items():
        m.add(sum(x[slot, model] for slot in slots) == count)
    for option, at_most, out_of in t["OPTIONS"]:
        models, has = [model for model, o in t["FITTED"] if o == option], [m.new_bool_var("") for _ in slots]
        for slot, flag in zip(slots, has):
            m.add(flag == sum(x[slot, model] for model in models))
        for k in range(len(slots) - out_of + 1):
            m.add(sum(has[k : k + out_of]) <= at_most)
    return lambda solver: [key for key, chosen in x.items() if solver.value(chosen)]
