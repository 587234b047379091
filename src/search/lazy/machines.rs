//! Sets of tasks of which no two overlap. No window of time may hold more work than its length: that takes a solver
//! exponentially long to learn from the pairs alone.

use std::collections::{BTreeMap, BTreeSet};

use super::trail::{Conflict, Side, Trail};

/// The most checks that are skipped between two, when they have been finding nothing.
const LONGEST_PAUSE: u32 = 256;

#[derive(Default)]
pub struct Machines {
    /// The start and the duration of each task.
    machines: Vec<Vec<(Side, i32)>>,
    fruitless: u32,
    pause: u32,
}

impl Machines {
    /// `delays[(a, b)]` is how long `b` must wait if it follows `a`. Each pair is there both ways round.
    pub fn new(delays: &BTreeMap<(Side, Side), i32>) -> Self {
        let (mut machines, mut covered, mut work) = (Vec::new(), BTreeSet::new(), 0);
        for &(a, b) in delays.keys().filter(|(a, b)| a < b) {
            if covered.contains(&(a, b)) || work > 20 * delays.len() {
                continue;
            }
            let mut tasks = vec![a, b];
            for (&(_, other), _) in delays.range((a, Side::of(0))..).take_while(|(pair, _)| pair.0 == a) {
                work += tasks.len();
                tasks.extend(tasks.iter().all(|&task| delays.contains_key(&(task, other))).then_some(other));
            }
            covered.extend(tasks.iter().flat_map(|&a| tasks.iter().map(move |&b| (a, b))));
            let duration = |task| tasks.iter().filter_map(|&other| delays.get(&(task, other)).copied()).min();
            if tasks.len() > 2 {
                machines.push(tasks.iter().filter_map(|&task| Some((task, duration(task)?))).collect());
            }
        }
        Self { machines, ..Self::default() }
    }

    pub fn check(&mut self, trail: &Trail) -> Result<(), Conflict> {
        if self.pause > 0 && trail.level() > 0 {
            self.pause -= 1;
            return Ok(());
        }
        let outcome = self.machines.iter_mut().try_for_each(|tasks| overload(tasks, trail));
        self.fruitless = if outcome.is_ok() { self.fruitless.saturating_add(1) } else { self.fruitless / 2 };
        self.pause = (self.fruitless / 16).min(LONGEST_PAUSE);
        outcome
    }
}

fn overload(tasks: &mut [(Side, i32)], trail: &Trail) -> Result<(), Conflict> {
    tasks.sort_by_key(|&(start, duration)| trail.max(start) + duration);
    for &(first, _) in tasks.iter() {
        let opening = trail.min(first);
        let inside = || tasks.iter().filter(|task| trail.min(task.0) >= opening);
        let mut end = opening;
        for (count, &(start, duration)) in inside().enumerate() {
            end += duration;
            if end > trail.max(start) + duration {
                let window =
                    |&(start, duration): &(Side, i32)| [start.at_least(opening), start.at_most(end - 1 - duration)];
                return Err(inside().take(count + 1).flat_map(window).collect());
            }
        }
    }
    Ok(())
}
