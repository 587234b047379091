"""The multi-dimensional knapsack problem (capital budgeting), on OR-Library's instances."""

from collections import Counter
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "max"


def read(text: str, index: int = 0) -> Tables:
    """The problem of a file with this index, counted from 0."""
    words = text.split()[1:]
    for _ in range(index):
        n, k = int(words[0]), int(words[1])
        del words[: 3 + n + n * k + k]
    n, k = int(words[0]), int(words[1])
    numbers = [int(w) for w in words[3 : 3 + n + n * k + k]]
    return {
        "PROJECTS(id INTEGER PRIMARY KEY, profit INTEGER)": list(enumerate(numbers[:n], 1)),
        "RESOURCES(id INTEGER PRIMARY KEY, budget INTEGER)": list(enumerate(numbers[-k:], 1)),
        "NEEDS(project INTEGER, resource INTEGER, amount INTEGER, PRIMARY KEY (project, resource))": [
            (p + 1, r + 1, numbers[n + r * n + p]) for p in range(n) for r in range(k)
        ],
    }


def check(t: Tables, rows: Any) -> Any:
    """The profit of a choice that keeps every budget."""
    spent: Any
    funded, profit, spent = {p for (p,) in rows}, dict(t["PROJECTS"]), Counter()
    assert len(funded) == len(rows), "a project is funded twice"
    for project, resource, amount in t["NEEDS"]:
        spent[resource] += amount * (project in funded)
    assert all(spent[resource] <= budget for resource, budget in t["RESOURCES"]), "over budget"
    return sum(profit[p] for p in funded)


def cpsat(m: Model, t: Tables) -> Reader:
    """One Boolean a project, and one linear row a resource."""
    fund = {p: m.new_bool_var("") for p, _ in t["PROJECTS"]}
    for resource, budget in t["RESOURCES"]:
        m.add(sum(amount * fund[p] for p, r, amount in t["NEEDS"] if r == resource) <= budget)
    m.maximize(sum(profit * fund[p] for p, profit in t["PROJECTS"]))
    return lambda solver: [(p,) for p, x in fund.items() if solver.value(x)]
