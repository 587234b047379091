"""A package query: a meal plan chosen from a table of recipes."""

import random
from collections import Counter
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "max"
CUISINES = "italian american mexican indian chinese french thai japanese greek spanish korean moroccan".split()


def read(text: str, recipes: int, meals: int = 21, seed: int = 1) -> Tables:
    """Recipes whose energy follows from their nutrients, and whose price and cooking time rise with their protein."""
    rng, rows = random.Random(seed), []
    for i in range(recipes):
        protein, fat, carbs = (
            round(rng.gammavariate(shape, scale)) + 5 for shape, scale in ((6, 45), (5, 45), (5, 130))
        )
        cents = round(80 + protein * rng.uniform(0.9, 1.7) + carbs * rng.uniform(0.05, 0.2))
        minutes = 5 * round(1 + protein / 120 + rng.gammavariate(2, 2))
        cuisine = rng.choices(CUISINES, range(len(CUISINES), 0, -1))[0]
        rows.append((f"R{i + 1:06}", cuisine, (4 * protein + 9 * fat + 4 * carbs) // 10, protein, fat, cents, minutes))
    return {
        "RECIPES(code TEXT PRIMARY KEY, cuisine TEXT, kcal INTEGER, protein_dg INTEGER, fat_dg INTEGER, cents INTEGER, "
        "minutes INTEGER)": rows,
        "DIET(meals INTEGER, min_kcal INTEGER, max_kcal INTEGER, max_fat_dg INTEGER, "
        "max_cents INTEGER, max_avg_minutes INTEGER, "
        "max_per_cuisine INTEGER)": [(meals, 650 * meals, 700 * meals, 200 * meals, 550 * meals, 30, meals // 7 + 1)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The protein of a plan that keeps every bound."""
    meals, min_kcal, max_kcal, max_fat, max_cents, max_minutes, per_cuisine = t["DIET"][0]
    recipes = {r[0]: r for r in t["RECIPES"]}
    assert len(set(rows)) == len(rows) == meals, "wrong number of meals"
    menu = [recipes[code] for (code,) in rows]
    kcal, protein, fat, cents, minutes = (sum(r[column] for r in menu) for column in range(2, 7))
    assert min_kcal <= kcal <= max_kcal, "energy out of bounds"
    assert fat <= max_fat, "too much fat"
    assert cents <= max_cents, "over budget"
    assert minutes <= max_minutes * meals, "too slow to cook"
    assert max(Counter(r[1] for r in menu).values()) <= per_cuisine, "too much of one cuisine"
    return protein


def cpsat(m: Model, t: Tables) -> Reader:
    """One Boolean a recipe, and one linear row a bound."""
    meals, min_kcal, max_kcal, max_fat, max_cents, max_minutes, per_cuisine = t["DIET"][0]
    recipes = t["RECIPES"]
    cook = [m.new_bool_var("") for _ in recipes]
    kcal, protein, fat, cents, minutes = (sum(r[column] * x for r, x in zip(recipes, cook)) for column in range(2, 7))
    m.add(sum(cook) == meals)
    m.add_linear_constraint(kcal, min_kcal, max_kcal)
    m.add(fat <= max_fat)
    m.add(cents <= max_cents)
    m.add(minutes <= max_minutes * meals)
    for cuisine in sorted({r[1] for r in recipes}):
        m.add(sum(x for r, x in zip(recipes, cook) if r[1] == cuisine) <= per_cuisine)
    m.maximize(protein)
    return lambda solver: [(r[0],) for r, x in zip(recipes, cook) if solver.value(x)]
