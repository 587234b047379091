"""Nurse rostering, on the shift scheduling benchmark of Curtois and Qu."""

from collections import Counter
from itertools import groupby, pairwise
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str) -> Tables:
    """One table for each section of the file, and a calendar that numbers the weekends."""
    part: Any = {}
    for line in map(str.strip, text.splitlines()):
        if line.startswith("SECTION_"):
            rows = part[line.removeprefix("SECTION_")] = []
        elif line and not line.startswith("#"):
            rows.append(tuple(int(field) if field.isdigit() else field for field in line.split(",")))
    limits = [(row[0], *limit.split("=")) for row in part["STAFF"] for limit in row[1].split("|")]
    return {
        "STAFF(id TEXT PRIMARY KEY, max_minutes INTEGER, min_minutes INTEGER, max_run INTEGER, "
        "min_run INTEGER, min_rest INTEGER,"
        " max_weekends INTEGER)": [(row[0], *row[2:]) for row in part["STAFF"]],
        "DAYS(day INTEGER PRIMARY KEY, weekend INTEGER)": [
            (d, d // 7 if d % 7 > 4 else None) for d in range(part["HORIZON"][0][0])
        ],
        "SHIFTS(id TEXT PRIMARY KEY, minutes INTEGER)": [row[:2] for row in part["SHIFTS"]],
        # Day 0 is a Monday. A file with no rule on succession gets one about a shift that nobody works.
        "CANNOT_FOLLOW(shift TEXT, next_shift TEXT)": [
            (row[0], s) for row in part["SHIFTS"] for s in row[2].split("|") if s
        ]
        or [("none", "none")],
        "SHIFT_LIMITS(nurse TEXT, shift TEXT, most INTEGER)": [
            (nurse, shift, int(most)) for nurse, shift, most in limits
        ],
        "DAYS_OFF(nurse TEXT, day INTEGER)": [(row[0], day) for row in part["DAYS_OFF"] for day in row[1:]],
        "ON_REQUESTS(nurse TEXT, day INTEGER, shift TEXT, weight INTEGER)": part["SHIFT_ON_REQUESTS"],
        "OFF_REQUESTS(nurse TEXT, day INTEGER, shift TEXT, weight INTEGER)": part["SHIFT_OFF_REQUESTS"],
        "COVER(day INTEGER, shift TEXT, needed INTEGER, under_weight INTEGER, over_weight INTEGER)": part["COVER"],
    }


def check(t: Tables, rows: Any) -> Any:
    """The penalty for wrong cover and unmet requests."""
    shift, minutes, weekend = {(n, d): s for n, d, s in rows}, dict(t["SHIFTS"]), dict(t["DAYS"])
    assert len(shift) == len(rows), "two shifts on one day"
    assert all(n in {row[0] for row in t["STAFF"]} and d in weekend and s in minutes for n, d, s in rows), (
        "an unknown nurse, day or shift"
    )
    assert not any(pair in shift for pair in t["DAYS_OFF"]), "work on a day off"
    kinds, present = Counter((n, s) for n, _, s in rows), Counter((d, s) for _, d, s in rows)
    assert all(kinds[n, s] <= most for n, s, most in t["SHIFT_LIMITS"]), "too many shifts of a kind"
    for n, max_minutes, min_minutes, max_run, min_run, min_rest, max_weekends in t["STAFF"]:
        line = [shift.get((n, d)) for d in range(len(weekend))]
        assert not set(pairwise(line)) & set(t["CANNOT_FOLLOW"]), "too little rest between shifts"
        assert min_minutes <= sum(minutes[s] for s in line if s) <= max_minutes, "wrong working time"
        runs = [(works, len(list(days))) for works, days in groupby(line, bool)]
        assert all(length <= max_run for works, length in runs if works), "too many days running"
        assert all(length >= (min_run if works else min_rest) for works, length in runs[1:-1]), "a run is too short"
        assert len({weekend[d] for d, s in enumerate(line) if s} - {None}) <= max_weekends, "too many weekends"
    return (
        sum(weight for n, d, s, weight in t["ON_REQUESTS"] if shift.get((n, d)) != s)
        + sum(weight for n, d, s, weight in t["OFF_REQUESTS"] if shift.get((n, d)) == s)
        + sum(
            max(under * (needed - present[d, s]), over * (present[d, s] - needed))
            for d, s, needed, under, over in t["COVER"]
        )
    )


def cpsat(m: Model, t: Tables) -> Reader:
    """The usual integer program, with a Boolean for each nurse, day and shift."""
    minutes, days, nurses = dict(t["SHIFTS"]), range(len(t["DAYS"])), [row[0] for row in t["STAFF"]]
    x = {(n, d, s): m.new_bool_var("") for n in nurses for d in days for s in minutes}
    on = {(n, d): m.new_bool_var("") for n in nurses for d in days}
    for (n, d), works in on.items():
        m.add_exactly_one([~works, *(x[n, d, s] for s in minutes)])
    for pair in t["DAYS_OFF"]:
        m.add(on[pair] == 0)
    for n, s, most in t["SHIFT_LIMITS"]:
        m.add(sum(x[n, d, s] for d in days) <= most)
    banned = {s: [b for a, b in t["CANNOT_FOLLOW"] if a == s] for s in minutes}
    for n, max_minutes, min_minutes, max_run, min_run, min_rest, max_weekends in t["STAFF"]:
        m.add_linear_constraint(sum(minutes[s] * x[n, d, s] for d in days for s in minutes), min_minutes, max_minutes)
        for d in days[1:]:
            for s in filter(banned.get, minutes):
                m.add_at_most_one([x[n, d - 1, s], *(x[n, d, b] for b in banned[s])])
            for later in days[d + 1 : d + min_run]:
                m.add_bool_or([on[n, d - 1], ~on[n, d], on[n, later]])
            for later in days[d + 1 : d + min_rest]:
                m.add_bool_or([~on[n, d - 1], on[n, d], ~on[n, later]])
        for d in days[max_run:]:
            m.add_bool_or([~on[n, k] for k in range(d - max_run, d + 1)])
        worked = {w: m.new_bool_var("") for _, w in t["DAYS"] if w is not None}
        for d, w in t["DAYS"]:
            if w is not None:
                m.add(on[n, d] <= worked[w])
        m.add(sum(worked.values()) <= max_weekends)
    costs = [weight * (1 - x[n, d, s]) for n, d, s, weight in t["ON_REQUESTS"]]
    costs += [weight * x[n, d, s] for n, d, s, weight in t["OFF_REQUESTS"]]
    for d, s, needed, under, over in t["COVER"]:
        short, spare = m.new_int_var(0, needed, ""), m.new_int_var(0, len(nurses), "")
        m.add(sum(x[n, d, s] for n in nurses) + short - spare == needed)
        costs += [under * short, over * spare]
    m.minimize(sum(costs))
    return lambda solver: [key for key, chosen in x.items() if solver.value(chosen)]
