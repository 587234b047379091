//! Finds the resources of a schedule: in the clauses on pairs of tasks, and in the load at each task's start.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::base::{Budget, Result};
use crate::model::{Affine, Cumulative, Global, Linear, Lit, Model, NoOverlap, Node, NodeId, Task};

/// The load at the start of one task: the other tasks with their lengths and heights, and the most that they may take.
struct Load {
    at: NodeId,
    others: BTreeMap<NodeId, (i64, i64)>,
    room: i64,
}

fn load(model: &Model, clause: &[Lit]) -> Option<Load> {
    let row = model.row(clause).filter(|row| row.sign < 0)?;
    let window = |&(gate, height): &(NodeId, i64)| {
        let &[first, second] = model.conjuncts(gate) else { return None };
        let (first, second) = (model.comparison(first)?, model.comparison(second)?);
        let pair = model
            .difference(first.integer)
            .filter(|_| first.integer == second.integer && first.sign != second.sign && height > 0)?;
        Some((pair, if first.sign > 0 { [first.least, -second.least] } else { [second.least, -first.least] }, height))
    };
    let windows = model.summands(row.integer)?.iter().map(window).collect::<Option<Vec<_>>>()?;
    let at = windows[0].0.into_iter().find(|point| windows.iter().all(|own| own.0.contains(point)))?;
    let task = |([a, b], [low, high], height): ([NodeId; 2], [i64; 2], i64)| match a == at {
        true => (low == 0).then_some((b, (high + 1, height))),
        false => (high == 0).then_some((a, (1 - low, height))),
    };
    let others = windows.iter().copied().map(task).collect::<Option<BTreeMap<_, _>>>()?;
    (others.len() == windows.len()).then_some(Load { at, others, room: -row.least })
}

/// The cumulative that two loads on the same tasks suggest.
fn suggested(own: &Load, other: &Load) -> Option<Cumulative> {
    let &(length, height) = other.others.get(&own.at)?;
    let agrees = own.others.iter().all(|(task, size)| *task == other.at || other.others.get(task) == Some(size));
    let task = |(node, (length, height))| {
        (Task { start: Affine { node: Some(node), offset: 0 }, length, present: Lit::TRUE }, height)
    };
    let tasks = own.others.clone().into_iter().chain([(own.at, (length, height))]).map(task);
    agrees.then(|| Cumulative { tasks: tasks.collect(), capacity: own.room + height })
}

/// Rows that bound the load at the start of each of some tasks give way to one cumulative. It is only suggested by
/// two of them, and then confirmed by building each of its own rows and finding it required.
pub(super) fn find_cumulatives(model: &mut Model, budget: &Budget) -> Result<()> {
    for section in 0..model.sections.len() {
        let mut by_tasks = IndexMap::<BTreeSet<NodeId>, Vec<Load>>::new();
        for load in model.sections[section].clauses.iter().filter_map(|clause| load(model, clause)) {
            by_tasks.entry(load.others.keys().copied().chain([load.at]).collect()).or_default().push(load);
        }
        let mut replaced = FxHashSet::default();
        for loads in by_tasks.values() {
            for own in loads.iter().filter(|load| load.at == loads[0].at) {
                budget.check()?;
                let Some(cumulative) = loads.iter().find_map(|other| suggested(own, other)) else { continue };
                let rows = cumulative
                    .tasks
                    .iter()
                    .map(|(task, _)| cumulative.is_overloaded(task.start, model))
                    .collect::<Result<Vec<_>>>()?;
                if rows.iter().all(|&row| model.truth(row) == Some(false)) {
                    replaced.extend(
                        loads
                            .iter()
                            .filter(|load| is_row_of(load, &cumulative))
                            .map(|load| (load.at, load.others.clone(), load.room)),
                    );
                    model.sections[section].globals.push(Global::Cumulative(cumulative));
                    model.sections[section].rewrites.insert("a bound on the load at each start is a cumulative");
                }
            }
        }
        if !replaced.is_empty() {
            let mut clauses = std::mem::take(&mut model.sections[section].clauses);
            clauses.retain(|clause| {
                load(model, clause).is_none_or(|load| !replaced.contains(&(load.at, load.others, load.room)))
            });
            model.sections[section].clauses = clauses;
        }
    }
    Ok(())
}

fn is_row_of(load: &Load, cumulative: &Cumulative) -> bool {
    cumulative.tasks.iter().all(|&(task, height)| match task.start.node {
        Some(node) if node == load.at => load.room + height == cumulative.capacity,
        node => node.and_then(|node| load.others.get(&node)) == Some(&(task.length, height)),
    })
}

/// A member of a no-overlap: its start on each axis, and the choice of its machine, if it has one.
type Member = (Vec<NodeId>, Option<NodeId>);

/// "One is before the other, on some axis, unless one is absent or they are on different machines", as the two
/// members, each with the length on each axis by which it must be before the other.
fn separation(model: &Model, clause: &[Lit]) -> Option<[(Member, Vec<i64>); 2]> {
    let (mut gaps, mut machines, mut absent) =
        (BTreeMap::<[NodeId; 2], [Option<i64>; 2]>::new(), [None; 2], Vec::new());
    for &lit in Some(clause).filter(|clause| (2..=7).contains(&clause.len()))? {
        match (model.comparison(lit), model.node(lit.node())) {
            (Some(row), _) if row.least > 0 => {
                gaps.entry(model.difference(row.integer)?).or_default()[usize::from(row.sign > 0)] = Some(row.least)
            }
            (_, Node::Same(a, b, 0)) if !lit.is_positive() && machines[0].is_none() => machines = [Some(a), Some(b)],
            (_, Node::Is(choice, value)) if lit.is_positive() && model.absent(choice) == Some(value) => {
                absent.push(choice)
            }
            _ => return None,
        }
    }
    ((1..=2).contains(&gaps.len()) && absent.iter().all(|choice| gaps.keys().any(|pair| pair.contains(choice))))
        .then_some(())?;
    let side = |at: usize| {
        Some((
            (gaps.keys().map(|pair| pair[at]).collect(), machines[at]),
            gaps.values().map(|gap| gap[at]).collect::<Option<_>>()?,
        ))
    };
    Some([side(0)?, side(1)?])
}

pub(super) fn find_no_overlaps(model: &mut Model, budget: &Budget) {
    for section in 0..model.sections.len() {
        let (mut members, mut lengths) = (indexmap::IndexSet::new(), BTreeMap::new());
        for [(a, before), (b, after)] in
            model.sections[section].clauses.iter().filter_map(|clause| separation(model, clause))
        {
            let (a, b) = (members.insert_full(a).0, members.insert_full(b).0);
            lengths.extend([((a, b), before), ((b, a), after)]);
        }
        for clique in cliques(&lengths, budget) {
            let length = |own: usize, axis: usize| {
                clique.iter().filter_map(|&other| Some(lengths.get(&(own, other))?[axis])).min().unwrap_or(1)
            };
            let machines: BTreeSet<Option<i64>> = match members[clique[0]].1 {
                Some(machine) if model.domain(machine).size() > 64 => continue,
                Some(machine) => {
                    model.domain(machine).values().filter(|&own| model.absent(machine) != Some(own)).map(Some).collect()
                }
                None => [None].into(),
            };
            for machine in machines {
                let presences = Vec::from_iter(clique.iter().map(|&own| presence(model, &members[own], machine)));
                let task = |axis: usize, (&own, &present): (&usize, &Lit)| Task {
                    start: Affine { node: Some(members[own].0[axis]), offset: 0 },
                    length: length(own, axis),
                    present,
                };
                let axes = (0..members[clique[0]].0.len())
                    .map(|axis| clique.iter().zip(&presences).map(|own| task(axis, own)).collect());
                model.sections[section].globals.push(Global::NoOverlap(NoOverlap { axes: axes.collect() }));
                model.sections[section].rewrites.insert("pairs that must be apart are a no-overlap");
            }
        }
    }
}

fn presence(model: &mut Model, (starts, machine): &Member, value: Option<i64>) -> Lit {
    let absent = Vec::from_iter(starts.iter().filter_map(|&start| Some((start, model.absent(start)?))));
    let mut parts = Vec::from_iter(absent.into_iter().map(|(start, absent)| !model.is(start, absent)));
    parts.extend(
        machine
            .zip(value)
            .map(|(machine, value)| model.equals(&Linear::node(machine), value.into()).unwrap_or(Lit::FALSE)),
    );
    model.all(parts)
}

/// Greedy cliques of three or more, which together hold most edges.
fn cliques<T>(edges: &BTreeMap<(usize, usize), T>, budget: &Budget) -> Vec<Vec<usize>> {
    let (mut found, mut covered, mut work) = (Vec::new(), FxHashSet::default(), 0);
    for &(a, b) in edges.keys().filter(|(a, b)| a < b) {
        if covered.contains(&(a, b)) || work > 4 * edges.len() || budget.is_spent() {
            continue;
        }
        let mut clique = vec![a, b];
        for (&(_, other), _) in edges.range((a, 0)..(a + 1, 0)) {
            work += clique.len();
            clique.extend(clique.iter().all(|&own| edges.contains_key(&(own, other))).then_some(other));
        }
        covered.extend(clique.iter().flat_map(|&a| clique.iter().map(move |&b| (a, b))));
        found.extend(Some(clique).filter(|clique| clique.len() > 2));
    }
    found
}
