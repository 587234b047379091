//! A backtracking search for constants that meet a goal. It always pursues the part that has the fewest ways to be met.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::set::{Pattern, Set};
use crate::base::{Budget, Comparison, Datum, Result, arithmetic};
use crate::plan::{Mention, Scalar};

/// A place for one constant.
pub type Slot = usize;

pub enum Kind<'a> {
    In(Rc<Set>, Vec<Slot>),
    Equal(Slot, Slot),
    /// Attribute `i` of the two sides is in the `i`th slot.
    Compare(Comparison, [&'a Scalar; 2], Vec<Slot>),
    /// All of them if the goal is positive. If it is not, at least one of them, and not the negation of all.
    All(Vec<Goal<'a>>),
    /// Some constants in the body's other slots meet it. The number tells such goals apart.
    Some(usize, Box<Goal<'a>>),
}

pub struct Goal<'a> {
    kind: Kind<'a>,
    positive: bool,
    /// The slots that decide it.
    slots: Vec<Slot>,
}

fn attributes(side: &Scalar, slots: &[Slot]) -> Vec<Slot> {
    let mut read = Vec::new();
    side.visit(&mut |mention| {
        read.extend(if let Mention::Variable(attribute) = mention { Some(slots[attribute.index()]) } else { None })
    });
    read
}

impl<'a> Goal<'a> {
    pub fn new(kind: Kind<'a>, positive: bool) -> Self {
        let mut slots = match &kind {
            Kind::In(_, slots) => slots.clone(),
            Kind::Equal(a, b) => vec![*a, *b],
            Kind::Compare(_, sides, slots) => sides.iter().flat_map(|side| attributes(side, slots)).collect(),
            Kind::All(parts) => parts.iter().flat_map(|part| part.slots.clone()).collect(),
            Kind::Some(_, body) => body.slots.clone(),
        };
        slots.sort_unstable();
        slots.dedup();
        Self { kind, positive, slots }
    }

    /// All of the parts, or with `all` false, any of them.
    pub fn all(parts: Vec<Goal<'a>>, all: bool) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part.kind {
                Kind::All(inner) if part.positive == all => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        if flat.len() == 1 { flat.swap_remove(0) } else { Goal::new(Kind::All(flat), all) }
    }
}

pub struct Search<'a> {
    dom: &'a [Datum],
    budget: &'a Budget,
    values: Vec<Option<Datum>>,
    decided: FxHashMap<(usize, Pattern), bool>,
    quantifiers: usize,
    steps: u64,
}

type Agenda<'g, 'a> = SmallVec<[&'g Goal<'a>; 8]>;
/// Is called with the slots filled, and says whether to stop.
type Visit<'v> = &'v mut dyn FnMut(&[Option<Datum>]) -> bool;

impl<'a> Search<'a> {
    /// `dom` is in ascending order.
    pub fn new(dom: &'a [Datum], budget: &'a Budget) -> Self {
        Self { dom, budget, values: Vec::new(), decided: FxHashMap::default(), quantifiers: 0, steps: 0 }
    }

    pub fn is_constant(&self, value: Datum) -> bool {
        self.dom.binary_search_by(|own| own.order(value)).is_ok()
    }

    pub fn slots(&mut self, count: usize) -> Vec<Slot> {
        self.values.resize(self.values.len() + count, None);
        (self.values.len() - count..self.values.len()).collect()
    }

    /// That some constants in the slots of `body` other than `outer` meet it, or that none do.
    pub fn some(&mut self, body: Goal<'a>, outer: &[Slot], positive: bool) -> Goal<'a> {
        self.quantifiers += 1;
        let mut goal = Goal::new(Kind::Some(self.quantifiers, Box::new(body)), positive);
        goal.slots.retain(|slot| outer.contains(slot));
        goal
    }

    /// Up to `limit` of the tuples in `slots` that meet the goal.
    pub fn collect(&mut self, goal: &Goal<'a>, slots: &[Slot], limit: usize) -> Result<Rc<Set>> {
        let mut found: FxHashSet<SmallVec<[Datum; 2]>> = FxHashSet::default();
        if !self.dom.is_empty() {
            self.pursue(&[goal], slots, &mut |values| {
                found.insert(slots.iter().filter_map(|&slot| values[slot]).collect());
                found.len() >= limit
            })?;
        }
        Ok(Set::new(slots.len(), found.into_iter().flatten().collect()))
    }

    fn pattern(&self, slots: &[Slot]) -> Pattern {
        slots.iter().map(|&slot| self.values[slot]).collect()
    }

    fn is_filled(&self, slots: &[Slot]) -> bool {
        slots.iter().all(|&slot| self.values[slot].is_some())
    }

    /// `None` if it reads an empty slot.
    fn value(&self, side: &Scalar, slots: &[Slot]) -> Result<Option<Datum>> {
        Ok(match side {
            Scalar::Const(value) => Some(*value),
            Scalar::Var(attribute) => self.values[slots[attribute.index()]],
            Scalar::Arithmetic(operator, operands) => self
                .value(&operands[0], slots)?
                .zip(self.value(&operands[1], slots)?)
                .map(|(a, b)| operator.apply(a, b))
                .transpose()?,
            Scalar::Call(_, arguments) => self.value(&arguments[0], slots)?.map(arithmetic::absolute).transpose()?,
            _ => return Err(crate::base::Error::internal("a condition of NP-Alg has a term of SQL")),
        })
    }

    /// All of the goal's slots are filled.
    fn holds(&mut self, goal: &Goal<'a>) -> Result<bool> {
        let own = match &goal.kind {
            Kind::In(set, slots) => set.matches(&self.pattern(slots)).len() > 0,
            Kind::Equal(a, b) => self.values[*a] == self.values[*b],
            Kind::Compare(comparison, [left, right], slots) => {
                self.value(left, slots)?.zip(self.value(right, slots)?).is_some_and(|(a, b)| comparison.holds(a, b))
            }
            Kind::All(parts) => {
                for part in parts {
                    if self.holds(part)? != goal.positive {
                        return Ok(!goal.positive);
                    }
                }
                return Ok(goal.positive);
            }
            Kind::Some(number, body) => {
                let key = (*number, self.pattern(&goal.slots));
                match self.decided.get(&key) {
                    Some(&known) => known,
                    None => {
                        let found = self.pursue(&[body], &[], &mut |_| true)?;
                        *self.decided.entry(key).or_insert(found)
                    }
                }
            }
        };
        Ok(own == goal.positive)
    }

    /// The empty slot that an equality fixes, with its value.
    fn fixed_by(&self, goal: &Goal<'a>) -> Result<Option<(Slot, Datum)>> {
        match &goal.kind {
            Kind::Equal(a, b) if goal.positive => {
                Ok(self.values[*a].map(|value| (*b, value)).or(self.values[*b].map(|value| (*a, value))))
            }
            Kind::Compare(Comparison::Eq, [left, right], slots) if goal.positive => {
                for (own, other) in [(left, right), (right, left)] {
                    if let (Scalar::Var(attribute), Some(value)) = (own, self.value(other, slots)?) {
                        return Ok(Some((slots[attribute.index()], value.key())));
                    }
                }
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    /// About how many values pursuing the goal tries for each slot that it fills.
    fn branching(&self, goal: &Goal<'a>) -> Result<f64> {
        let everything = self.dom.len() as f64 + 1.0;
        Ok(match &goal.kind {
            _ if self.is_filled(&goal.slots) => 1.0,
            Kind::In(set, slots) if goal.positive => {
                let pattern = self.pattern(slots);
                (set.matches(&pattern).len() as f64)
                    .powf(1.0 / pattern.iter().filter(|value| value.is_none()).count() as f64)
            }
            Kind::All(parts) if goal.positive => parts
                .iter()
                .filter(|part| !self.is_filled(&part.slots))
                .try_fold(everything, |least, part| self.branching(part).map(|own| least.min(own)))?,
            Kind::All(parts) => parts.iter().map(|part| self.branching(part)).sum::<Result<f64>>()?,
            Kind::Some(_, body) if goal.positive => self.branching(body)?,
            _ if self.fixed_by(goal)?.is_some() => 1.0,
            _ => everything,
        })
    }

    /// Visits each way to meet all of the goals, with the `wanted` slots filled. True if a visit said to stop.
    fn pursue(&mut self, goals: &[&Goal<'a>], wanted: &[Slot], visit: Visit) -> Result<bool> {
        self.steps += 1;
        if self.steps.is_multiple_of(4096) {
            self.budget.check()?;
        }
        let mut open = Agenda::new();
        for &goal in goals {
            match &goal.kind {
                Kind::All(parts) if goal.positive => {
                    return self.pursue(
                        &goals
                            .iter()
                            .copied()
                            .filter(|&other| !std::ptr::eq(other, goal))
                            .chain(parts)
                            .collect::<Agenda>(),
                        wanted,
                        visit,
                    );
                }
                _ if !self.is_filled(&goal.slots) => open.push(goal),
                _ if !self.holds(goal)? => return Ok(false),
                _ => {}
            }
        }
        let costs = open.iter().map(|goal| self.branching(goal)).collect::<Result<SmallVec<[f64; 8]>>>()?;
        let Some(cheapest) = (0..open.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])) else {
            return match wanted.iter().find(|&&slot| self.values[slot].is_none()) {
                Some(&slot) => self.try_each(slot, self.dom, &[], wanted, visit),
                None => Ok(visit(&self.values)),
            };
        };
        let goal = open[cheapest];
        match &goal.kind {
            Kind::In(set, slots) if goal.positive => {
                let pattern = self.pattern(slots);
                open.remove(cheapest);
                let mut stopped = false;
                for row in set.matches(&pattern) {
                    slots.iter().zip(set.tuple(row)).for_each(|(&slot, &value)| self.values[slot] = Some(value));
                    stopped = self.pursue(&open, wanted, visit)?;
                    if stopped {
                        break;
                    }
                }
                slots.iter().zip(pattern).for_each(|(&slot, before)| self.values[slot] = before);
                Ok(stopped)
            }
            Kind::All(alternatives) => {
                for alternative in alternatives {
                    open[cheapest] = alternative;
                    if self.pursue(&open, wanted, visit)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            Kind::Some(_, body) if goal.positive => {
                open[cheapest] = body;
                self.pursue(&open, wanted, visit)
            }
            _ => match self.fixed_by(goal)? {
                Some((slot, value)) => self.try_each(
                    slot,
                    Some(value).filter(|&value| self.is_constant(value)).as_slice(),
                    &open,
                    wanted,
                    visit,
                ),
                None => self.try_each(
                    goal.slots.iter().copied().find(|&slot| self.values[slot].is_none()).unwrap_or(0),
                    self.dom,
                    &open,
                    wanted,
                    visit,
                ),
            },
        }
    }

    fn try_each(
        &mut self,
        slot: Slot,
        values: &[Datum],
        goals: &[&Goal<'a>],
        wanted: &[Slot],
        visit: Visit,
    ) -> Result<bool> {
        let mut stopped = false;
        for &value in values {
            self.values[slot] = Some(value);
            stopped = self.pursue(goals, wanted, visit)?;
            if stopped {
                break;
            }
        }
        self.values[slot] = None;
        Ok(stopped)
    }
}
