"""Course timetabling."""

import itertools
from collections import Counter

from common import Model, Reader, Row, Tables, chosen, ids, keys

SET = "classic"
SENSE = "min"


def read(text: str) -> Tables:
    """Two courses of one curriculum or teacher conflict, by the smaller one's number of students."""
    head, courses, rooms, curricula, closed = (
        [line.split() for line in block.strip().splitlines()] for block in text.replace("\r", "").split("\n\n")[:5]
    )
    days, daily = int(head[3][1]), int(head[4][1])
    index = {c[0]: i for i, c in enumerate(courses[1:], 1)}
    students = {index[c[0]]: int(c[4]) for c in courses[1:]}
    groups = [c[2:] for c in curricula[1:]] + [[d[0] for d in courses[1:] if d[1] == c[1]] for c in courses[1:]]
    pairs = sorted({p for g in groups for p in itertools.combinations(sorted(index[c] for c in g), 2)})
    return {
        "COURSE(id INTEGER PRIMARY KEY, num_lectures INTEGER, num_students INTEGER)": [
            (index[c[0]], int(c[2]), int(c[4])) for c in courses[1:]
        ],
        "PERIOD(id INTEGER PRIMARY KEY)": ids(days * daily),
        "ROOM(id INTEGER PRIMARY KEY, capacity INTEGER)": [(i, int(r[1])) for i, r in enumerate(rooms[1:], 1)],
        "CONFLICT(course1 INTEGER, course2 INTEGER, num_students INTEGER, PRIMARY KEY (course1, course2))": [
            (a, b, min(students[a], students[b])) for a, b in pairs
        ],
        "UNAVAIL(course INTEGER, period INTEGER, PRIMARY KEY (course, period))": sorted(
            {(index[c], int(d) * daily + int(p) + 1) for c, d, p in closed[1:]}
        ),
    }


def check(t: Tables, rows: list[Row]) -> float:
    capacity, students = {room: seats for room, seats in t["ROOM"]}, {c: s for c, _, s in t["COURSE"]}
    held = {(c, p) for p, _, c in rows}
    assert len(held) == len({(p, r) for p, r, _ in rows}) == len(rows), "a room or course booked twice"
    assert all((p,) in t["PERIOD"] and students[c] <= capacity[r] for p, r, c in rows), "a room too small"
    assert not held & set(t["UNAVAIL"]), "a teacher is away"
    assert Counter(c for c, _ in held) == Counter({c: n for c, n, _ in t["COURSE"]}), "wrong number of lectures"
    return sum(n for a, b, n in t["CONFLICT"] for (p,) in t["PERIOD"] if (a, p) in held and (b, p) in held)


def cpsat(m: Model, t: Tables) -> Reader:
    closed, periods, x, held = set(t["UNAVAIL"]), keys(t["PERIOD"]), {}, {}
    for c, lectures, students in t["COURSE"]:
        for p in periods:
            rooms = {
                (p, r, c): m.new_bool_var("") for r, size in t["ROOM"] if size >= students and (c, p) not in closed
            }
            x.update(rooms)
            held[c, p] = m.new_bool_var("")
            m.add_exactly_one([~held[c, p], *rooms.values()])
        m.add(sum(held[c, p] for p in periods) == lectures)
    for p in periods:
        for r, _ in t["ROOM"]:
            m.add_at_most_one(x[p, r, c] for c in keys(t["COURSE"]) if (p, r, c) in x)
    cost = []
    for a, b, students in t["CONFLICT"]:
        for p in periods:
            clash = m.new_bool_var("")
            m.add_bool_or(~held[a, p], ~held[b, p], clash)
            cost.append(students * clash)
    m.minimize(sum(cost))
    return chosen(x)
