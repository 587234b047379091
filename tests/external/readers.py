"""Reads an export with python-sat or HiGHS, and prints the answer as a solver does: readers.py MODE FILE."""

import re
import sys
from pathlib import Path

import highspy
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver


def answer(model):
    print("s UNSATISFIABLE" if model is None else "s OPTIMUM FOUND\nv " + " ".join(map(str, [*model, 0])))


def maxsat(path):
    answer(RC2(WCNF(from_file=path)).compute())


def lp(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(path) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return answer(None)
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value)
    answer([int(name[1:]) * (1 if value > 0.5 else -1) for name, value in values if re.fullmatch(r"x\d+", name)])


def count(path):
    """The models on the shown variables, summed over the cubes if there are any."""
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    shown = [int(word) for words in lines if words[:3] == ["c", "p", "show"] for word in words[3:-1]]
    cubes = [list(map(int, words[1:-1])) for words in lines if words[0] == "a"]
    solver = Solver(bootstrap_with=[list(map(int, words[:-1])) for words in lines if words[0] not in "acp"])
    solver.add_clause([max(shown, default=1), -max(shown, default=1), 1])
    found = 0
    for cube in cubes or [[]]:
        while solver.solve(assumptions=cube):
            model = set(solver.get_model())
            solver.add_clause([-variable if variable in model else variable for variable in shown])
            found += 1
    print(found)


{"maxsat": maxsat, "lp": lp, "count": count}[sys.argv[1]](sys.argv[2])
