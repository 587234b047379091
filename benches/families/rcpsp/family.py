"""Resource-constrained project scheduling, on PSPLIB instances in Patterson's format."""

from collections import Counter
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str) -> Tables:
    """The tasks without the two dummies, and a calendar long enough to do them one after another."""
    numbers = map(int, text.split())
    count, kinds = next(numbers), next(numbers)
    resources = [(r, next(numbers)) for r in range(1, kinds + 1)]
    tasks, needs, precedes = [], [], []
    for task in range(1, count + 1):
        duration, amounts = next(numbers), [next(numbers) for _ in resources]
        successors = [next(numbers) for _ in range(next(numbers))]
        if 1 < task < count:
            tasks.append((task, duration))
            needs += [(task, r, amount) for r, amount in enumerate(amounts, 1) if amount]
            precedes += [(task, later) for later in successors if later < count]
    return {
        "TASKS(id INTEGER PRIMARY KEY, duration INTEGER)": tasks,
        "RESOURCES(id INTEGER PRIMARY KEY, capacity INTEGER)": resources,
        "NEEDS(task INTEGER, resource INTEGER, amount INTEGER)": needs,
        "PRECEDES(earlier INTEGER, later INTEGER)": precedes,
        "DAYS(day INTEGER PRIMARY KEY)": [(d,) for d in range(sum(duration for _, duration in tasks))],
    }


def check(t: Tables, rows: Any) -> Any:
    """The day on which the project ends."""
    start, duration, capacity = dict(rows), dict(t["TASKS"]), dict(t["RESOURCES"])
    assert sorted(task for task, _ in rows) == sorted(duration), "not one start for each task"
    assert min(start.values()) >= 0, "a start before day 0"
    assert all(start[a] + duration[a] <= start[b] for a, b in t["PRECEDES"]), "a task starts too early"
    used: Any = Counter()
    for task, resource, amount in t["NEEDS"]:
        for day in range(start[task], start[task] + duration[task]):
            used[resource, day] += amount
    assert all(amount <= capacity[resource] for (resource, _), amount in used.items()), "a resource is overused"
    return max(start[task] + duration[task] for task in start)


def cpsat(m: Model, t: Tables) -> Reader:
    """An interval for each task and a cumulative for each resource."""
    duration, horizon = dict(t["TASKS"]), len(t["DAYS"])
    start = {task: m.new_int_var(0, horizon - d, "") for task, d in duration.items()}
    span = {task: m.new_fixed_size_interval_var(start[task], d, "") for task, d in duration.items()}
    for a, b in t["PRECEDES"]:
        m.add(start[a] + duration[a] <= start[b])
    for resource, capacity in t["RESOURCES"]:
        users = {task: amount for task, r, amount in t["NEEDS"] if r == resource}
        m.add_cumulative([span[task] for task in users], list(users.values()), capacity)
    end = m.new_int_var(0, horizon, "")
    m.add_max_equality(end, [start[task] + d for task, d in duration.items()])
    m.minimize(end)
    return lambda solver: [(task, solver.value(s)) for task, s in start.items()]
