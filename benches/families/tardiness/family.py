"""Total weighted tardiness on one machine, on OR-Library instances and smaller ones drawn in the same way."""

import random
from itertools import pairwise
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, jobs: int, index: int = 1, seed: int = 1) -> Tables:
    """The file's instance number `index`, or a drawn one with a tardiness factor of 0.6 and a due date range of 0.4."""
    if text:
        numbers = list(map(int, text.split()))[3 * jobs * (index - 1) :]
        minutes, weights, due = (numbers[k * jobs : (k + 1) * jobs] for k in range(3))
    else:
        draw = random.Random(seed).randint
        minutes, weights = [draw(1, 100) for _ in range(jobs)], [draw(1, 10) for _ in range(jobs)]
        due = [draw(sum(minutes) // 5, 3 * sum(minutes) // 5) for _ in range(jobs)]
    return {
        "JOBS(id INTEGER PRIMARY KEY, minutes INTEGER, weight INTEGER, due INTEGER)": list(
            zip(range(1, jobs + 1), minutes, weights, due)
        )
    }


def check(t: Tables, rows: Any) -> Any:
    """The sum of weight times lateness."""
    start = dict(rows)
    assert sorted(job for job, _ in rows) == [row[0] for row in t["JOBS"]], "not one start for each job"
    runs = sorted((start[job], start[job] + minutes) for job, minutes, _, _ in t["JOBS"])
    assert runs[0][0] >= 0 and all(a[1] <= b[0] for a, b in pairwise(runs)), "two jobs at once, or a negative start"
    return sum(weight * max(0, start[job] + minutes - due) for job, minutes, weight, due in t["JOBS"])


def cpsat(m: Model, t: Tables) -> Reader:
    """An interval and a lateness for each job, and one no-overlap."""
    horizon, start, spans, costs = sum(row[1] for row in t["JOBS"]), {}, [], []
    for job, minutes, weight, due in t["JOBS"]:
        start[job], late = m.new_int_var(0, horizon - minutes, ""), m.new_int_var(0, horizon, "")
        spans.append(m.new_fixed_size_interval_var(start[job], minutes, ""))
        m.add_max_equality(late, [0, start[job] + minutes - due])
        costs.append(weight * late)
    m.add_no_overlap(spans)
    m.minimize(sum(costs))
    return lambda solver: [(job, solver.value(s)) for job, s in start.items()]
