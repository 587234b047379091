"""A CP-SAT model as a plain MIP. Run as a script, it solves the pickled one on standard input with HiGHS."""

import pickle
import sys
import time
from typing import Any

HUGE = 1 << 60
RANGES = {"bool_or": (1, 2 * HUGE), "exactly_one": (1, 1), "at_most_one": (0, 1)}


def form_of(proto: Any) -> tuple[list[Any], list[Any], list[Any]] | None:
    """The bounds, rows and costs; None if it is not linear."""
    bounds, rows = [list(variable.domain) for variable in proto.variables], []
    for own in proto.constraints:
        kind = next((kind for kind in ("linear", *RANGES) if getattr(own, f"has_{kind}")()), None)
        if kind is None or len(own.enforcement_literal) or (kind == "linear" and len(own.linear.domain) != 2):
            return None
        if kind == "linear":
            rows.append((*own.linear.domain, list(own.linear.vars), list(own.linear.coeffs)))
            continue
        literals = list(getattr(own, kind).literals)
        ends = [end - sum(x < 0 for x in literals) for end in RANGES[kind]]
        rows.append((*ends, [max(x, -x - 1) for x in literals], [-1 if x < 0 else 1 for x in literals]))
    if any(len(ends) != 2 for ends in bounds) or proto.has_floating_point_objective():
        return None
    return bounds, rows, list(zip(proto.objective.vars, proto.objective.coeffs)) if proto.has_objective() else []


def solve(bounds: list[Any], rows: list[Any], costs: list[Any], limit: float, threads: int) -> tuple[str, Any, float]:
    import highspy

    solver: Any = highspy.Highs()
    count = len(bounds)
    options = {"output_flag": False, "time_limit": float(limit), "mip_rel_gap": 0.0, "threads": threads}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.addVars(count, [ends[0] for ends in bounds], [ends[1] for ends in bounds])
    solver.changeColsIntegrality(count, list(range(count)), [1] * count)
    solver.changeColsCost(len(costs), [column for column, _ in costs], [cost for _, cost in costs])
    starts, columns, weights = [], list[int](), []
    for _, _, variables, coefficients in rows:
        starts.append(len(columns))
        columns += variables
        weights += coefficients
    lows = [row[0] if row[0] > -HUGE else -solver.inf for row in rows]
    highs = [row[1] if row[1] < HUGE else solver.inf for row in rows]
    solver.addRows(len(rows), lows, highs, len(columns), starts, columns, weights)
    start = time.perf_counter()
    solver.run()
    seconds, found = time.perf_counter() - start, solver.getInfo().primal_solution_status == 2
    endings = {highspy.HighsModelStatus.kOptimal: "optimal", highspy.HighsModelStatus.kInfeasible: "unsatisfiable"}
    status = endings.get(solver.getModelStatus(), "satisfiable" if found else "unknown")
    return status, [round(value) for value in solver.getSolution().col_value] if found else None, seconds


if __name__ == "__main__":
    pickle.dump(solve(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
