"""The permutation flow shop (OR-Library), on generated times."""

import random
from collections import Counter
from typing import Any

from common import Model, Reader, Tables, chosen, function, ids, one_of

SET = "unseen"
SENSE = "min"


def read(_: str, jobs: int, machines: int) -> Tables:
    r = random.Random(jobs)
    steps = [(job, machine, r.randint(1, 99)) for (job,) in ids(jobs) for machine in range(machines)]
    return {"JOBS(id INTEGER PRIMARY KEY)": ids(jobs), "STEPS(job INTEGER, machine INTEGER, minutes INTEGER)": steps}


def check(t: Tables, rows: Any) -> Any:
    """The makespan of the order with no idle time, which the claimed one must equal."""
    place, free = function(rows, t["JOBS"]), Counter[int]()
    assert len(set(place.values())) == len(place), "a place is taken twice"
    for _, machine, minutes in sorted(t["STEPS"], key=lambda step: (place[step[0]], step[1])):
        free[machine] = max(free[machine], free[machine - 1]) + minutes
    return max(free.values())


def cpsat(m: Model, t: Tables) -> Reader:
    jobs, horizon = [job for (job,) in t["JOBS"]], sum(step[2] for step in t["STEPS"])
    x, machines = one_of(m, jobs, jobs), sorted({step[1] for step in t["STEPS"]})
    end = {(place, own): m.new_int_var(0, horizon, "") for place in jobs for own in machines}
    for place in jobs:
        m.add_exactly_one(x[job, place] for job in jobs)
    for (place, own), finish in end.items():
        length = sum(minutes * x[job, place] for job, machine, minutes in t["STEPS"] if machine == own)
        for before in ((place - 1, own), (place, own - 1)):
            m.add(finish >= end.get(before, 0) + length)
    m.minimize(end[jobs[-1], machines[-1]])
    return chosen(x)
