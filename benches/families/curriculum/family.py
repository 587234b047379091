"""The balanced academic curriculum (CSPLib 30), on generated courses."""

import itertools
import random
from collections import Counter
from typing import Any

from common import Model, Reader, Tables, chosen, function, ids, one_of

SET = "unseen"
SENSE = "min"


def read(_: str, courses: int, terms: int) -> Tables:
    r, each = random.Random(courses), courses // terms
    pairs = [pair for pair in itertools.combinations(range(1, courses + 1), 2) if pair[1] - pair[0] > each + 1]
    return {
        "COURSES(id INTEGER PRIMARY KEY, credits INTEGER)": [(i, r.randint(1, 9)) for (i,) in ids(courses)],
        "TERMS(id INTEGER PRIMARY KEY, fewest INTEGER, most INTEGER)": [(i, each - 1, each + 1) for (i,) in ids(terms)],
        "REQUIRES(earlier INTEGER, later INTEGER)": r.sample(pairs, 2 * courses),
    }


def check(t: Tables, rows: Any) -> Any:
    term = function(rows, t["COURSES"])
    assert all(term[a] < term[b] for a, b in t["REQUIRES"]), "out of order"
    assert all(low <= Counter(term.values())[own] <= high for own, low, high in t["TERMS"]), "too few or too many"
    return max(sum(credits for i, credits in t["COURSES"] if term[i] == own[0]) for own in t["TERMS"])


def cpsat(m: Model, t: Tables) -> Reader:
    terms = [own[0] for own in t["TERMS"]]
    x, top = one_of(m, [own[0] for own in t["COURSES"]], terms), m.new_int_var(0, 10_000, "")
    for a, b in t["REQUIRES"]:
        m.add(sum(own * (x[b, own] - x[a, own]) for own in terms) >= 1)
    for own, low, high in t["TERMS"]:
        m.add_linear_constraint(sum(x[i, own] for i, _ in t["COURSES"]), low, high)
        m.add(sum(credits * x[i, own] for i, credits in t["COURSES"]) <= top)
    m.minimize(top)
    return chosen(x)
