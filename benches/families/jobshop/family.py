"""Job shop scheduling."""

import itertools
from collections import defaultdict

from common import Model, Reader, Row, Tables, function, keys, numbers, take

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    source = numbers(text)
    jobs, steps = take(source, 2)
    return {
        "TASK(id INTEGER PRIMARY KEY, job INTEGER, step INTEGER, machine INTEGER, duration INTEGER)": [
            (j * steps + s + 1, j, s, *take(source, 2)) for j in range(jobs) for s in range(steps)
        ]
    }


def check(t: Tables, rows: list[Row]) -> float:
    start = function(rows, t["TASK"])
    assert min(start.values()) >= 0, "a negative start"
    for a, b in itertools.combinations(t["TASK"], 2):
        in_order, reverse = start[a[0]] + a[4] <= start[b[0]], start[b[0]] + b[4] <= start[a[0]]
        assert in_order if a[1] == b[1] else (a[3] != b[3] or in_order or reverse), "two tasks clash"
    return max(start[a[0]] + a[4] for a in t["TASK"])


def cpsat(m: Model, t: Tables) -> Reader:
    start, machines, end = (
        {k: m.new_int_var(0, 1999, "") for k in keys(t["TASK"])},
        defaultdict(list),
        m.new_int_var(0, 3000, ""),
    )
    for k, _, step, machine, duration in t["TASK"]:
        machines[machine].append(m.new_fixed_size_interval_var(start[k], duration, ""))
        m.add(end >= start[k] + duration)
        if step:
            m.add(start[k] >= start[k - 1] + t["TASK"][k - 2][4])
    for intervals in machines.values():
        m.add_no_overlap(intervals)
    m.minimize(end)
    return lambda s: [(k, s.value(v)) for k, v in start.items()]
