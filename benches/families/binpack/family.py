"""Bin packing."""

from common import Model, Reader, Row, Tables, chosen, function, keys, numbers, one_of, take

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    source = numbers(text)
    size, capacity = take(source, 2)
    return {
        "ITEM(id INTEGER PRIMARY KEY, size INTEGER)": list(enumerate(take(source, size), 1)),
        "BIN(id INTEGER PRIMARY KEY, capacity INTEGER)": [(i, capacity) for i in range(1, size + 1)],
    }


def check(t: Tables, rows: list[Row]) -> float:
    at, capacity = function(rows, t["ITEM"]), {number: room for number, room in t["BIN"]}
    assert all(sum(s for i, s in t["ITEM"] if at[i] == b) <= capacity[b] for b in at.values()), "a bin overflows"
    return len(set(at.values()))


def cpsat(m: Model, t: Tables) -> Reader:
    x, used = one_of(m, keys(t["ITEM"]), keys(t["BIN"])), {b: m.new_bool_var("") for b, _ in t["BIN"]}
    for b, capacity in t["BIN"]:
        m.add(sum(size * x[i, b] for i, size in t["ITEM"]) <= capacity * used[b])
    m.minimize(sum(used.values()))
    return chosen(x)
