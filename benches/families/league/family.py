"""A single round robin with the fewest breaks: two home games or two away games in succession."""

from itertools import combinations, pairwise, permutations
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, teams: int) -> Tables:
    """An even number of teams, and one round fewer."""
    return {
        "TEAMS(id INTEGER PRIMARY KEY)": [(team,) for team in range(1, teams + 1)],
        "ROUNDS(id INTEGER PRIMARY KEY)": [(r,) for r in range(1, teams)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The number of breaks."""
    teams, rounds = [team for (team,) in t["TEAMS"]], [r for (r,) in t["ROUNDS"]]
    assert sorted(tuple(sorted(row[1:])) for row in rows) == list(combinations(teams, 2)), (
        "two teams do not meet exactly once"
    )
    breaks = 0
    for team in teams:
        games = sorted((r, home == team) for r, home, away in rows if team in (home, away))
        assert [r for r, _ in games] == rounds, "a team does not play once in each round"
        breaks += sum(a[1] == b[1] for a, b in pairwise(games))
    return breaks


def cpsat(m: Model, t: Tables) -> Reader:
    """The usual integer program, with a Boolean for each round, host and guest."""
    teams, rounds = [team for (team,) in t["TEAMS"]], [r for (r,) in t["ROUNDS"]]
    x = {(r, h, a): m.new_bool_var("") for r in rounds for h, a in permutations(teams, 2)}
    for a, b in combinations(teams, 2):
        m.add_exactly_one(x[r, h, g] for r in rounds for h, g in ((a, b), (b, a)))
    breaks = []
    for team in teams:
        others, home = [other for other in teams if other != team], [m.new_bool_var("") for _ in rounds]
        for r, hosts in zip(rounds, home):
            m.add_exactly_one([~hosts, *(x[r, team, other] for other in others)])
            m.add_exactly_one([hosts, *(x[r, other, team] for other in others)])
        for before, after in pairwise(home):
            breaks.append(m.new_bool_var(""))
            m.add_bool_or([~before, ~after, breaks[-1]])
            m.add_bool_or([before, after, breaks[-1]])
    m.minimize(sum(breaks))
    return lambda solver: [key for key, chosen in x.items() if solver.value(chosen)]
