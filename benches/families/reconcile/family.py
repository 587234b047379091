"""Cash application: matching bank payments to open invoices."""

import random
from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "max"
MAX_AGE = 90


def read(text: str, invoices: int, customers: int, seed: int = 1) -> Tables:
    """Half a year of invoices, some at list prices; most are paid in groups of up to five, and one payment in seven
    is short by a fee."""
    rng, start = random.Random(seed), date(2031, 1, 1)
    names, weights = [f"C{i + 1:04}" for i in range(customers)], [rng.uniform(1, 4) for _ in range(customers)]
    bills, unpaid, payments = [], defaultdict(list), []
    for i, day in enumerate(sorted(rng.randrange(180) for _ in range(invoices))):
        customer = rng.choices(names, weights)[0]
        cents = (
            rng.choice((4900, 9900, 14900, 25000, 49900))
            if rng.random() < 0.25
            else round(rng.lognormvariate(10.5, 1)) + 3000
        )
        bills.append((f"INV-{i + 1:06}", customer, str(start + timedelta(day)), cents))
        if rng.random() < 0.85:
            unpaid[customer].append((day, cents))
    for customer, due in unpaid.items():
        while due:
            size = rng.choice((1, 1, 2, 2, 3, 4, 5))
            group = [bill for bill in due[:size] if bill[0] <= due[0][0] + 45]
            del due[: len(group)]
            fee = rng.randint(1, 2500) if rng.random() < 1 / 7 else 0
            payments.append(
                (customer, str(start + timedelta(group[-1][0] + rng.randint(5, 45))), sum(c for _, c in group) - fee)
            )
    payments.sort(key=lambda p: p[1])
    return {
        "INVOICES(number TEXT PRIMARY KEY, customer TEXT, issued DATE, cents INTEGER)": bills,
        "PAYMENTS(reference TEXT PRIMARY KEY, customer TEXT, received DATE, cents INTEGER)": [
            (f"PAY-{i + 1:06}", *p) for i, p in enumerate(payments)
        ],
    }


def check(t: Tables, rows: Any) -> Any:
    """The cents that a valid matching settles."""
    total: Any
    invoices, payments, total = {i[0]: i for i in t["INVOICES"]}, {p[0]: p for p in t["PAYMENTS"]}, Counter()
    assert len(dict(rows)) == len(rows), "an invoice is paid twice"
    for number, reference in rows:
        invoice, payment = invoices[number], payments[reference]
        assert invoice[1] == payment[1], "another customer's invoice"
        assert 0 <= (date.fromisoformat(payment[2]) - date.fromisoformat(invoice[2])).days <= MAX_AGE, (
            "paid too early or too late"
        )
        total[reference] += invoice[3]
    assert all(cents == payments[reference][3] for reference, cents in total.items()), "a payment does not add up"
    return sum(total.values())


def cpsat(m: Model, t: Tables) -> Reader:
    """One Boolean for each candidate pair, and one for each payment."""
    of_customer, of_invoice, links, matched = defaultdict(list), defaultdict(list), {}, []
    for number, customer, issued, cents in t["INVOICES"]:
        of_customer[customer].append((number, date.fromisoformat(issued), cents))
    for reference, customer, received, amount in t["PAYMENTS"]:
        used, parts = m.new_bool_var(""), []
        for number, issued, cents in of_customer[customer]:
            if 0 <= (date.fromisoformat(received) - issued).days <= MAX_AGE:
                links[number, reference] = x = m.new_bool_var("")
                of_invoice[number].append(x)
                parts.append(cents * x)
        m.add(sum(parts) == amount * used)
        matched.append(amount * used)
    for choices in of_invoice.values():
        m.add_at_most_one(choices)
    m.maximize(sum(matched))
    return lambda solver: [pair for pair, x in links.items() if solver.value(x)]
