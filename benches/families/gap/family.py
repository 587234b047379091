"""Generalised assignment."""

from common import Model, Reader, Row, Tables, chosen, function, ids, keys, numbers, one_of, take

SET = "classic"
SENSE = "min"


def read(text: str, problem: int) -> Tables:
    source = numbers(text)
    next(source)
    for _ in range(problem):
        agents, jobs = take(source, 2)
        profit, load, limits = take(source, agents * jobs), take(source, agents * jobs), take(source, agents)
    return {
        "AGENT(id INTEGER PRIMARY KEY, capacity INTEGER)": list(enumerate(limits, 1)),
        "JOB(id INTEGER PRIMARY KEY)": ids(jobs),
        "FIT(job INTEGER, agent INTEGER, profit INTEGER, load INTEGER, PRIMARY KEY (job, agent))": [
            (i % jobs + 1, i // jobs + 1, *pair) for i, pair in enumerate(zip(profit, load))
        ],
    }


def check(t: Tables, rows: list[Row]) -> float:
    agent = function(rows, t["JOB"])
    used = [f for f in t["FIT"] if agent[f[0]] == f[1]]
    assert len(used) == len(agent), "unknown agent"
    assert all(sum(f[3] for f in used if f[1] == a) <= most for a, most in t["AGENT"]), "an agent is overloaded"
    return sum(f[2] for f in used)


def cpsat(m: Model, t: Tables) -> Reader:
    x = one_of(m, keys(t["JOB"]), keys(t["AGENT"]))
    for agent, capacity in t["AGENT"]:
        m.add(sum(load * x[j, a] for j, a, _, load in t["FIT"] if a == agent) <= capacity)
    m.maximize(sum(profit * x[j, a] for j, a, profit, _ in t["FIT"]))
    return chosen(x)
