"""Multi-item capacitated lot sizing with set-up times."""

import random
from collections import Counter
from datetime import date, timedelta
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"


def read(text: str, products: int, weeks: int, seed: int = 1) -> Tables:
    """Uneven weekly demand, on a line with 2% more time than making each week's demand on its own would take on
    average."""
    rng = random.Random(seed)
    mondays = [str(date(2031, 1, 6) + timedelta(weeks=w)) for w in range(weeks)]
    items = [
        (
            f"SKU-{i + 1:04}",
            1000 * rng.randint(20, 100),
            rng.randint(100, 500),
            5 * rng.randint(2, 10),
            rng.randint(1, 2),
        )
        for i in range(products)
    ]
    needed: Any
    forecast, needed = [], Counter()
    for sku, _, _, setup_minutes, unit_minutes in items:
        for w, monday in enumerate(mondays):
            units = 0 if rng.random() < (0.25 if w < 4 else 0.05) else rng.randint(20, 180)
            forecast.append((sku, monday, units))
            needed[monday] += units and setup_minutes + unit_minutes * units
    running = [sum(needed[monday] for monday in mondays[: w + 1]) / (w + 1) for w in range(weeks)]
    return {
        "PRODUCTS(sku TEXT PRIMARY KEY, setup_cents INTEGER, holding_cents INTEGER, "
        "setup_minutes INTEGER, unit_minutes INTEGER)": items,
        "WEEKS(week DATE PRIMARY KEY, minutes INTEGER)": [(monday, round(1.02 * max(running))) for monday in mondays],
        "FORECAST(sku TEXT, week DATE, units INTEGER, PRIMARY KEY (sku, week))": forecast,
    }


def check(t: Tables, rows: Any) -> Any:
    """The set-up and holding cost of a valid plan."""
    made, demand = {(sku, week): n for sku, week, n in rows}, {(sku, week): n for sku, week, n in t["FORECAST"]}
    assert len(made) == len(rows) and all(key in demand and isinstance(n, int) and n > 0 for key, n in made.items()), (
        "a bad batch"
    )
    used: Any
    cost, used = 0, Counter()
    for sku, setup_cents, holding_cents, setup_minutes, unit_minutes in t["PRODUCTS"]:
        stock = 0
        for week, _ in sorted(t["WEEKS"]):
            if (sku, week) in made:
                stock += made[sku, week]
                cost += setup_cents
                used[week] += setup_minutes + unit_minutes * made[sku, week]
            stock -= demand[sku, week]
            assert stock >= 0, "a shortage"
            cost += holding_cents * stock
    assert all(used[week] <= minutes for week, minutes in t["WEEKS"]), "the line is overloaded"
    return cost


def cpsat(m: Model, t: Tables) -> Reader:
    """The textbook model: quantity, set-up and stock for each product and week, with the remaining demand as the
    big M."""
    demand, weeks = {(sku, week): n for sku, week, n in t["FORECAST"]}, sorted(t["WEEKS"])
    used: Any
    made, costs, used = {}, [], {week: [] for week, _ in weeks}
    for sku, setup_cents, holding_cents, setup_minutes, unit_minutes in t["PRODUCTS"]:
        opening, remaining = 0, sum(demand[sku, week] for week, _ in weeks)
        for week, minutes in weeks:
            most = min(remaining, max(0, minutes - setup_minutes) // unit_minutes)
            remaining -= demand[sku, week]
            x, setup, closing = m.new_int_var(0, most, ""), m.new_bool_var(""), m.new_int_var(0, remaining, "")
            m.add(x <= most * setup)
            m.add(opening + x - demand[sku, week] == closing)
            used[week].append(setup_minutes * setup + unit_minutes * x)
            costs.append(setup_cents * setup + holding_cents * closing)
            made[sku, week], opening = x, closing
    for week, minutes in weeks:
        m.add(sum(used[week]) <= minutes)
    m.minimize(sum(costs))
    return lambda solver: [(*key, solver.value(x)) for key, x in made.items() if solver.value(x)]
