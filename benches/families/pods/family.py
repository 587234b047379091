"""Draining and rebalancing the nodes of a container cluster."""

import random
from collections import Counter, defaultdict
from typing import Any

from common import Model, Reader, Tables

SET = "field"
SENSE = "min"
ZONES = ("eu-1a", "eu-1b", "eu-1c")


def read(text: str, pods: int, nodes: int, seed: int = 1) -> Tables:
    """Services of equal replicas, placed at random; one node in twenty is cordoned; its pods and a tenth of all may
    move."""
    rng = random.Random(seed)
    names = [f"node-{i + 1:03}" for i in range(nodes)]
    by_zone, cordoned = [names[z :: len(ZONES)] for z in range(len(ZONES))], set(names[: max(1, nodes // 20)])
    services: Any
    rows: Any
    cpu: Any
    memory: Any
    services, rows, cpu, memory = [], [], Counter(), Counter()
    while len(rows) < pods:
        name, replicas = (
            f"svc-{len(services) + 1:03}",
            min(rng.choice((1, 2, 2, 3, 3, 3, 5, 8, 12, 20)), nodes // 2, pods - len(rows)),
        )
        millicores, mebibytes = (
            rng.choice((100, 100, 200, 250, 250, 500, 500, 750, 1000, 2000)),
            256 * rng.choice((1, 2, 2, 4, 4, 8, 16)),
        )
        services.append((name, replicas // len(ZONES) + 1))
        free, first = [rng.sample(zone, len(zone)) for zone in by_zone], rng.randrange(len(ZONES))
        for k in range(replicas):
            node = free[(first + k) % len(ZONES)].pop()
            rows.append((f"{name}-{k}", name, millicores, mebibytes, node))
            cpu[node] += millicores
            memory[node] += mebibytes
    cores, gibibytes = (
        -(-max(cpu.values()) // 4000) * 4,
        -(-sum(memory.values()) * 5 // (4 * 1024 * (nodes - len(cordoned)))),
    )
    machines = [
        (
            name,
            ZONES[i % len(ZONES)],
            1000 * cores,
            1024 * gibibytes * (1 if memory[name] <= 1024 * gibibytes else 2),
            int(name in cordoned),
        )
        for i, name in enumerate(names)
    ]
    return {
        "NODES(name TEXT PRIMARY KEY, zone TEXT, millicores INTEGER, mebibytes INTEGER, cordoned INTEGER)": machines,
        "SERVICES(name TEXT PRIMARY KEY, max_per_zone INTEGER)": services,
        "PODS(name TEXT PRIMARY KEY, service TEXT, millicores INTEGER, mebibytes INTEGER, running_on TEXT)": rows,
        "POLICY(max_moves INTEGER)": [(sum(r[4] in cordoned for r in rows) + pods // 10,)],
    }


def check(t: Tables, rows: Any) -> Any:
    """The peak CPU load of a valid placement."""
    where, nodes, limit = dict(rows), {n[0]: n for n in t["NODES"]}, dict(t["SERVICES"])
    assert len(rows) == len(t["PODS"]) and set(where) == {p[0] for p in t["PODS"]}, "not one node a pod"
    cpu: Any
    memory: Any
    on_node: Any
    in_zone: Any
    cpu, memory, on_node, in_zone = Counter(), Counter(), Counter(), Counter()
    for name, service, millicores, mebibytes, _ in t["PODS"]:
        node, zone, _, _, cordoned = nodes[where[name]]
        assert not cordoned, "a pod on a cordoned node"
        cpu[node] += millicores
        memory[node] += mebibytes
        on_node[service, node] += 1
        in_zone[service, zone] += 1
    assert all(cpu[n[0]] <= n[2] and memory[n[0]] <= n[3] for n in t["NODES"]), "a node is overloaded"
    assert max(on_node.values()) == 1, "two replicas share a node"
    assert all(count <= limit[service] for (service, _), count in in_zone.items()), "too many replicas in a zone"
    assert sum(where[p[0]] != p[4] for p in t["PODS"]) <= t["POLICY"][0][0], "too many moves"
    return max(cpu.values())


def cpsat(m: Model, t: Tables) -> Reader:
    """One Boolean for each pod and usable node, and an integer above every load."""
    nodes, pods, replicas = [n for n in t["NODES"] if not n[4]], t["PODS"], defaultdict(list)
    x = {(p[0], n[0]): m.new_bool_var("") for p in pods for n in nodes}
    peak = m.new_int_var(0, max(n[2] for n in nodes), "")
    for p in pods:
        m.add_exactly_one(x[p[0], n[0]] for n in nodes)
        replicas[p[1]].append(p[0])
    for node, _, millicores, mebibytes, _ in nodes:
        load = sum(p[2] * x[p[0], node] for p in pods)
        m.add(load <= millicores)
        m.add(load <= peak)
        m.add(sum(p[3] * x[p[0], node] for p in pods) <= mebibytes)
    for service, most in t["SERVICES"]:
        for n in nodes:
            m.add_at_most_one(x[p, n[0]] for p in replicas[service])
        for zone in ZONES:
            m.add(sum(x[p, n[0]] for p in replicas[service] for n in nodes if n[1] == zone) <= most)
    m.add(sum(x[p[0], p[4]] for p in pods if (p[0], p[4]) in x) >= len(pods) - t["POLICY"][0][0])
    m.minimize(peak)
    return lambda solver: [pair for pair, chosen in x.items() if solver.value(chosen)]
