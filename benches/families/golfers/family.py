"""Social golfers."""

import collections
import itertools
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = None


def read(text: str, flights: int, players: int, weeks: int) -> Tables:
    """So many flights of so many players, for so many weeks."""
    return {
        "GOLFERS(id INTEGER PRIMARY KEY)": [(g,) for g in range(1, flights * players + 1)],
        "FLIGHTS(id INTEGER PRIMARY KEY, players INTEGER)": [(f, players) for f in range(1, flights + 1)],
        "WEEKS(id INTEGER PRIMARY KEY)": [(w,) for w in range(1, weeks + 1)],
    }


def check(t: Tables, rows: Any) -> Any:
    """Rows are (week, flight, golfer)."""
    assert sorted((w, g) for w, _, g in rows) == [(w, g) for (w,) in t["WEEKS"] for (g,) in t["GOLFERS"]], (
        "not everyone once a week"
    )
    members, size = collections.defaultdict(list), dict(t["FLIGHTS"])
    for w, f, g in sorted(rows):
        members[w, f].append(g)
    assert all(len(group) == size[f] for (_, f), group in members.items()), "a flight of the wrong size"
    pairs = [pair for group in members.values() for pair in itertools.combinations(group, 2)]
    assert len(set(pairs)) == len(pairs), "two golfers meet twice"


def cpsat(m: Model, t: Tables) -> Reader:
    """A Boolean for each week, flight and golfer, and one for each meeting; the first week and first flight are
    fixed."""
    golfers, weeks, size = [g for (g,) in t["GOLFERS"]], [w for (w,) in t["WEEKS"]], dict(t["FLIGHTS"])
    x = {key: m.new_bool_var("") for key in itertools.product(weeks, size, golfers)}
    for w in weeks:
        for g in golfers:
            m.add_exactly_one(x[w, f, g] for f in size)
        for f in size:
            m.add(sum(x[w, f, g] for g in golfers) == size[f])
    for a, b in itertools.combinations(golfers, 2):
        meet = {w: m.new_bool_var("") for w in weeks}
        for w, f in itertools.product(weeks, size):
            m.add_bool_or([~x[w, f, a], ~x[w, f, b], meet[w]])
        m.add_at_most_one(meet.values())
    for g in golfers:
        m.add(x[1, (g - 1) // size[1] + 1, g] == 1)
    for w, g in itertools.product(weeks[1:], golfers[: size[1]]):
        m.add(x[w, g, g] == 1)
    return lambda solver: [key for key, b in x.items() if solver.value(b)]
