"""For each line that describes a problem of `tests/support/medium.rs`, print its optimum by CP-SAT, or null."""

import itertools
import json
import sys

from ortools.sat.python import cp_model


class Problem:
    def __init__(self, low, high, tasks):
        self.model = cp_model.CpModel()
        self.values = range(low, high + 1)
        _, self.size, self.kind, self.due, self.rate = zip(*tasks)
        self.ids = range(len(tasks))
        self.has = [{value: self.model.new_bool_var("") for value in self.values} for _ in tasks]
        self.v = [self.model.new_int_var(low, high, "") for _ in tasks]
        for v, has in zip(self.v, self.has):
            self.model.add_exactly_one(has.values())
            self.model.add(v == sum(value * own for value, own in has.items()))

    def total(self, weight):
        return sum(weight(i, value) * self.has[i][value] for i in self.ids for value in self.values)

    def greatest(self, parts):
        result = self.model.new_int_var(-1000, 1000, "")
        self.model.add_max_equality(result, list(parts))
        return result

    def rule(self, name, k):
        v, ids, size, kind, due = self.v, self.ids, self.size, self.kind, self.due
        match name:
            case "load":
                return [sum(size[i] * self.has[i][value] for i in ids) <= k for value in self.values]
            case "apart":
                return [v[a] != v[b] for a, b in itertools.combinations(ids, 2) if kind[a] == kind[b]]
            case "order":
                return [b >= a + k for a, b in zip(v, v[3:])]
            case "budget":
                return [self.total(lambda i, x: self.rate[i] * x) <= k]
            case "exact":  # a CHECK that is NULL does not hold
                return [0 in kind, self.total(lambda i, x: size[i] * x * (kind[i] == 0)) == k]
            case "few":
                return [sum(self.greatest(has[value] for has in self.has) for value in self.values) <= k]
            case "far":
                return [self.greatest([a - b, b - a]) >= k for a, b in itertools.pairwise(v)]
            case "late":
                return [self.total(lambda i, x: int(x > due[i])) <= k]
            case "busy":
                return [self.total(lambda i, x, t=t: size[i] * (x <= t <= x + kind[i])) <= k for t in range(-3, 12)]
            case "stock":
                return [sum(v[: i + 1]) - sum(due[: i + 1]) >= k for i in ids]
        raise ValueError(name)

    def cost(self, name):
        v, size, rate, due = self.v, self.size, self.rate, self.due
        match name:
            case "linear":
                return self.total(lambda i, x: rate[i] * x)
            case "distance":
                return self.total(lambda i, x: size[i] * abs(x - due[i]))
            case "last":
                return self.greatest(size[i] * v[i] + rate[i] for i in self.ids)
            case "setups":
                return self.total(lambda i, x: 3 * size[i] * (x > 0) - rate[i] * x)
            case "squares":
                return self.total(lambda i, x: (x - due[i]) ** 2 + rate[i] * x)
            case "changes":
                pairs = zip(rate, self.has, self.has[2:])
                return sum(own * self.greatest(a[x] - b[x] for x in self.values) for own, a, b in pairs)
            case "spread":
                return self.greatest(x + own for x, own in zip(v, rate)) + self.greatest(
                    -x - own for x, own in zip(v, size)
                )
        raise ValueError(name)


for line in sys.stdin:
    given = json.loads(line)
    problem = Problem(given["low"], given["high"], given["tasks"])
    for condition in itertools.chain.from_iterable(problem.rule(*rule) for rule in given["rules"]):
        problem.model.add(condition)
    objective = given["factor"] * problem.cost(given["cost"]) + problem.v[0]
    problem.model.minimize(objective)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8
    status = solver.solve(problem.model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    print(solver.value(objective) if status == cp_model.OPTIMAL else "null")
