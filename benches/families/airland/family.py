"""Aircraft landing."""

from common import Model, Reader, Row, Tables, function, ids, numbers, take

SET = "classic"
SENSE = "min"


def read(text: str, runways: int) -> Tables:
    source = numbers(text)
    size, _ = take(source, 2)
    planes, gaps = [], []
    for i in range(1, size + 1):
        _, earliest, target, latest, before, after = take(source, 6)
        planes.append((i, target, earliest, latest, before, after))
        gaps += [(i, j, gap, 0) for j, gap in enumerate(take(source, size), 1) if i != j]
    return {
        "AIRCRAFT(id INTEGER PRIMARY KEY, target_time INTEGER, earliest_time INTEGER, latest_time INTEGER, "
        "bef_cost NUMERIC, aft_cost NUMERIC)": planes,
        "RUNWAY(id INTEGER PRIMARY KEY)": ids(runways),
        "SEPARATION(first INTEGER, second INTEGER, int_same_rw INTEGER, int_diff_rw INTEGER, "
        "PRIMARY KEY (first, second))": gaps,
    }


def check(t: Tables, rows: list[Row]) -> float:
    at = function(rows, t["AIRCRAFT"])
    assert all((at[a[0]][0],) in t["RUNWAY"] and a[2] <= at[a[0]][1] <= a[3] for a in t["AIRCRAFT"]), "outside a window"
    for a, b, same, other in t["SEPARATION"]:
        assert not 0 <= at[b][1] - at[a][1] < (same if at[a][0] == at[b][0] else other), "two landings too close"
    return sum(max(a[4] * (a[1] - at[a[0]][1]), a[5] * (at[a[0]][1] - a[1])) for a in t["AIRCRAFT"])


def cpsat(m: Model, t: Tables) -> Reader:
    time, runway, cost = {}, {}, 0
    for a, target, earliest, latest, before, after in t["AIRCRAFT"]:
        time[a], runway[a] = m.new_int_var(earliest, latest, ""), m.new_int_var(1, len(t["RUNWAY"]), "")
        early, late = m.new_int_var(0, target - earliest, ""), m.new_int_var(0, latest - target, "")
        m.add(time[a] == target - early + late)
        cost += before * early + after * late
    gap = {(a, b): same for a, b, same, _ in t["SEPARATION"]}
    for a, b in gap:
        if a < b:
            first, second = m.new_bool_var(""), m.new_bool_var("")
            m.add(time[b] >= time[a] + gap[a, b]).only_enforce_if(first)
            m.add(time[a] >= time[b] + gap[b, a]).only_enforce_if(second)
            m.add(runway[a] != runway[b]).only_enforce_if(~first, ~second)
    m.minimize(cost)
    return lambda s: [(a, s.value(runway[a]), s.value(time[a])) for a in time]
