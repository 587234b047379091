"""What the families share. See `docs/performance.md` for what a family's `family.py` defines."""

import importlib.util
import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Row = tuple[Any, ...]
Tables = dict[str, list[Any]]
Model = Any  # ortools' CpModel, which is installed only for a race
Reader = Callable[[Any], list[Any]]


def load(folder: Path) -> Any:
    """The `family.py` of a family's folder."""
    spec = importlib.util.spec_from_file_location("family", folder / "family.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def numbers(text: str) -> Iterator[Any]:
    words = (w for line in text.splitlines() if not line.startswith("#") for w in line.split())
    return (int(float(w)) if float(w).is_integer() else float(w) for w in words)


def take(source: Iterator[Any], n: int) -> list[Any]:
    return list(itertools.islice(source, n))


def ids(n: int) -> list[Row]:
    return [(i,) for i in range(1, n + 1)]


def dimacs_graph(text: str) -> tuple[int, list[Row]]:
    lines = [line.split() for line in text.splitlines() if line.strip()]
    size = next(int(w[2]) for w in lines if w[0] == "p")
    return size, sorted({(int(w[-2]), int(w[-1])) for w in lines if w[0] == "e" or w[0].isdigit()})


def planted_graph(nodes: int, edges: int, colors: int) -> tuple[int, list[Row]]:
    r, found = random.Random(nodes), set[tuple[int, int]]()
    color = [r.randrange(colors) for _ in range(nodes + 1)]
    while len(found) < edges:
        a, b = r.randint(1, nodes), r.randint(1, nodes)
        if color[a] != color[b]:
            found.add((min(a, b), max(a, b)))
    return nodes, sorted(found)


def graph_tables(size: int, edges: list[Row]) -> Tables:
    return {"NODES(n INTEGER PRIMARY KEY)": ids(size), "EDGES(f INTEGER, t INTEGER, PRIMARY KEY (f, t))": edges}


def symmetric(edges: list[Row]) -> list[Row]:
    return sorted(set(edges) | {(b, a) for a, b in edges})


def function(rows: list[Row], domain: Any) -> dict[Any, Any]:
    """Rows (key, value...) as a dict, checked to be total and single-valued on the domain's first column."""
    assert sorted(r[0] for r in rows) == sorted(d[0] for d in domain), "not one row for each key"
    return {r[0]: r[1] if len(r) == 2 else r[1:] for r in rows}


def one_of(m: Model, keys: Any, values: Any) -> dict[Any, Any]:
    x = {(k, v): m.new_bool_var("") for k in keys for v in values}
    for k in keys:
        m.add_exactly_one(x[k, v] for v in values)
    return x


def chosen(x: dict[Any, Any]) -> Reader:
    return lambda s: [k if isinstance(k, tuple) else (k,) for k, v in x.items() if s.value(v)]


def keys(rows: list[Row]) -> list[Any]:
    return [r[0] for r in rows]


def cover(m: Model, costs: Any, pairs: Any) -> Reader:
    x, by = {k: m.new_bool_var("") for k in costs}, defaultdict(list)
    for need, k in pairs:
        by[need].append(x[k])
    for options in by.values():
        m.add_bool_or(options)
    m.minimize(sum(costs[k] * x[k] for k in x))
    return chosen(x)
