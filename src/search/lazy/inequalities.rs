//! Conditional linear inequalities: if `when` holds, then the weighted sum of some sides is at most `most`.

use super::trail::{Bound, Conflict, Reason, Side, Trail};

/// The weights are positive, and no variable is there twice.
pub type Terms = Vec<(Side, i64)>;

struct Inequality {
    when: Bound,
    terms: Terms,
    most: i128,
    is_queued: bool,
}

#[derive(Default)]
pub struct Inequalities {
    all: Vec<Inequality>,
    readers: Vec<Vec<u32>>,
    queue: std::collections::VecDeque<u32>,
}

fn times(weight: i64, value: i32) -> i128 {
    i128::from(weight) * i128::from(value)
}

impl Inequalities {
    pub fn grow(&mut self) {
        self.readers.extend([Vec::new(), Vec::new()]);
    }

    pub fn add(&mut self, when: Bound, terms: Terms, most: i128) -> u32 {
        let number = self.all.len() as u32;
        terms.iter().map(|term| term.0).chain([when.side]).for_each(|side| self.readers[side.index()].push(number));
        self.all.push(Inequality { when, terms, most, is_queued: true });
        self.queue.push_back(number);
        number
    }

    /// Only at the root, where no reason is ever asked for.
    pub fn tighten(&mut self, number: u32, most: i128) {
        self.all[number as usize].most = most;
        self.queue.push_back(number);
    }

    #[inline]
    pub fn wake(&mut self, side: Side) {
        for &number in &self.readers[side.index()] {
            if !std::mem::replace(&mut self.all[number as usize].is_queued, true) {
                self.queue.push_back(number);
            }
        }
    }

    /// Propagates one inequality that has been woken, and gives its length; `None` if none has been.
    pub fn propagate_next(&mut self, trail: &mut Trail) -> Result<Option<usize>, Conflict> {
        let Some(number) = self.queue.pop_front() else { return Ok(None) };
        self.all[number as usize].is_queued = false;
        let Inequality { when, ref terms, most, .. } = self.all[number as usize];
        if trail.holds(!when) {
            return Ok(Some(0));
        }
        let slack = most - terms.iter().map(|&(side, weight)| times(weight, trail.min(side))).sum::<i128>();
        match (trail.holds(when), slack < 0) {
            (true, true) => {
                let mut conflict = vec![when];
                self.explain(number, u32::MAX, !when, trail.events.len(), trail, &mut conflict);
                return Err(conflict);
            }
            (true, false) => {
                for (at, &(side, weight)) in terms.iter().enumerate() {
                    if times(weight, trail.max(side) - trail.min(side)) > slack {
                        let most = trail.min(side) + (slack / i128::from(weight)) as i32;
                        trail.push(side.at_most(most), Reason::Inequality(number, at as u32));
                    }
                }
            }
            (false, true) => trail.push(!when, Reason::Inequality(number, u32::MAX)),
            (false, false) => {}
        }
        Ok(Some(terms.len()))
    }

    /// Why `needed`, a bound on `term` or the condition's negation, held at event `time`. Whatever the sum exceeds its
    /// limit by is spent on leaving terms out.
    pub fn explain(&self, number: u32, term: u32, needed: Bound, time: usize, trail: &Trail, into: &mut Vec<Bound>) {
        let own = &self.all[number as usize];
        let (mut excess, mut raised) = (-own.most - 1, Vec::new());
        for (at, &(side, weight)) in own.terms.iter().enumerate() {
            let least = if at as u32 == term { (!needed).least } else { trail.min_before(side, time) };
            excess += times(weight, least);
            if at as u32 == term {
                into.push(own.when);
            } else if least > trail.root_min(side) {
                raised.push((times(weight, least - trail.root_min(side)), side.at_least(least), weight));
            }
        }
        raised.sort_unstable_by_key(|part| part.0);
        for (rise, bound, weight) in raised {
            if rise <= excess {
                excess -= rise;
            } else {
                into.push(bound.side.at_least(bound.least - (excess / i128::from(weight)) as i32));
                excess %= i128::from(weight);
            }
        }
    }
}
