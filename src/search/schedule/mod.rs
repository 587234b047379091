//! One scheduler for all members: each turn goes to the one that is furthest behind its share of the work.
//!
//! A member's share grows with what it has lately gained, and it begins in debt for the cost of setting it up, so
//! nothing large is built until the cheap members have had their chance. With one thread, work is counted in conflicts
//! and steps, so one seed gives one result. With more, no result can be repeated anyway, and work is measured in time.

mod parts;
mod renewal;
mod roster;
mod threads;

use std::sync::Mutex;
use std::time::{Duration, Instant};

pub use roster::{Kind, roster};
pub use threads::run;

use super::board::{Board, Gain, locked};
use crate::base::{ErrorKind, Result};

/// Work is in seconds, of which a conflict of a SAT solver, the members' common unit, is taken to need this many.
pub const CONFLICT: f64 = 30e-6;
/// A turn is this share of the work so far, within these bounds: short enough to hand over, and long enough to resume.
const TURN: (f64, f64, f64) = (0.02, 0.001, 0.06);
/// Full credit multiplies a member's share by this.
const MOST_BOOST: f64 = 8.0;
/// Credit halves when the member has used this share of all work so far.
const CREDIT_LIFE: f64 = 0.06;
/// The member whose bound stands is the likeliest to finish the proof.
const LEADER_BOOST: f64 = 3.0;
/// What the share of a member that only improves is multiplied by, when the incumbent is new and when it is old.
const FRESH_SHARE: f64 = 2.5;
const STALE_SHARE: f64 = 0.35;

#[derive(PartialEq, Eq)]
pub enum Turn {
    Taken,
    /// The member has nothing more to offer.
    Retired,
}

pub trait Member: Send {
    /// Works for about as long as `conflicts` take; with `None`, for as long as suits it.
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn>;
}

/// What one member has done, for `--stats`.
#[derive(Clone, Debug, Default)]
pub struct Account {
    pub name: &'static str,
    pub time: Duration,
    pub turns: u64,
    pub solutions: u64,
    pub bounds: u64,
}

/// A member with the view that it works on.
type Worker = (Box<dyn Member>, Board);

struct Slot {
    kind: Kind,
    /// Its work so far, each piece divided by the share that it had then.
    pass: f64,
    /// From 0 to 1.
    credit: f64,
    /// The time that its conflicts have been seen to take.
    pace: f64,
    worker: Option<Worker>,
    is_busy: bool,
    is_retired: bool,
    /// Its work since it was last set up.
    invested: f64,
    account: Account,
}

struct Table {
    slots: Vec<Slot>,
    work: f64,
    /// The work at which the incumbent was found.
    improved: Option<f64>,
    leader: Option<usize>,
    /// The narrowest view so far, on which proofs are begun.
    proving: renewal::Proving,
}

pub struct Scheduler {
    whole: Board,
    table: Mutex<Table>,
}

impl Slot {
    /// `freshness` is the share of all work that had been done when the incumbent was found.
    fn share(&self, is_leader: bool, freshness: Option<f64>) -> f64 {
        // The search for solutions leads while solutions keep coming, and then gives way to the proof.
        let season = match freshness.filter(|_| !self.kind.proves()) {
            Some(freshness) => STALE_SHARE + (FRESH_SHARE - STALE_SHARE) * freshness,
            None => {
                if is_leader {
                    LEADER_BOOST
                } else {
                    1.0
                }
            }
        };
        self.kind.share() * (1.0 + (MOST_BOOST - 1.0) * self.credit) * season
    }

    fn note(&mut self, gain: Gain, cost: f64, work: f64) {
        self.credit *= 0.5_f64.powf(cost / (CREDIT_LIFE * work + TURN.1));
        let solutions = if gain.solutions > 0 && !self.kind.proves() { 0.15 } else { 0.0 };
        self.credit = (self.credit + solutions + 3.0 * gain.closed[0] + 5.0 * gain.closed[1]).min(1.0);

        self.invested += cost;
        self.account.turns += 1;
        self.account.solutions += gain.solutions;
        self.account.bounds += gain.bounds;
    }
}

impl Table {
    /// When the member's next turn would be paid for.
    fn due(&self, at: usize) -> f64 {
        let slot = &self.slots[at];
        slot.pass
            + if slot.worker.is_none() { slot.kind.setup(&self.proving.measures) / slot.kind.share() } else { 0.0 }
    }

    fn next(&self, has_incumbent: bool) -> Option<usize> {
        let is_ready =
            |slot: &Slot| !slot.is_busy && !slot.is_retired && (has_incumbent || !slot.kind.needs_incumbent());
        (0..self.slots.len())
            .filter(|&at| is_ready(&self.slots[at]))
            .min_by(|&a, &b| self.due(a).total_cmp(&self.due(b)))
    }
}

impl Scheduler {
    /// `proving` is a view of `whole`, with its symmetry broken.
    pub fn new(whole: Board, proving: Board, kinds: Vec<Kind>) -> Self {
        let slot = |kind: Kind| Slot {
            account: Account { name: kind.name(), ..Account::default() },
            kind,
            pass: 0.0,
            credit: 0.0,
            pace: CONFLICT,
            worker: None,
            is_busy: false,
            is_retired: false,
            invested: 0.0,
        };
        let table = Table {
            slots: kinds.into_iter().map(slot).collect(),
            work: 0.0,
            improved: None,
            leader: None,
            proving: renewal::Proving::new(proving),
        };
        Self { whole, table: Mutex::new(table) }
    }

    pub fn board(&self) -> &Board {
        &self.whole
    }

    pub fn accounts(&self) -> Vec<Account> {
        locked(&self.table).slots.iter().map(|slot| slot.account.clone()).filter(|own| own.turns > 0).collect()
    }

    /// Takes turns until the search ends or they have cost `work`, and gives what they cost.
    pub fn work(&self, work: f64) -> Result<f64> {
        let mut spent = 0.0;
        while spent < work
            && let Some(cost) = self.step()?
        {
            spent += cost;
        }
        Ok(spent)
    }

    /// Gives one turn, and says what it cost. `None` if the search is over, or no member is free to take one.
    fn step(&self) -> Result<Option<f64>> {
        self.renew()?;
        let (has_incumbent, mut table) = (self.whole.state().best.is_some(), locked(&self.table));
        let Some(at) = table.next(has_incumbent).filter(|_| !self.whole.halt.is_due()) else { return Ok(None) };
        let (due, length) =
            (table.due(at), (table.work * TURN.0).clamp(TURN.1, TURN.2.max(table.work * TURN.0 / 10.0)));
        // A member that has had to wait is not owed the time that it missed.
        table
            .slots
            .iter_mut()
            .filter(|own| !has_incumbent && own.kind.needs_incumbent())
            .for_each(|own| own.pass = due);
        let (proving, is_alone) = (table.proving.board.clone(), table.slots.len() == 1);
        let setup =
            if table.slots[at].worker.is_none() { table.slots[at].kind.setup(&table.proving.measures) } else { 0.0 };
        let slot = &mut table.slots[at];
        let (kind, worker, conflicts) = (slot.kind.clone(), slot.worker.take(), (length / slot.pace) as u64 + 1);
        slot.is_busy = true;
        drop(table);

        let (started, is_new) = (Instant::now(), worker.is_none());
        let (mut member, board) = worker.unwrap_or_else(|| {
            let board = if kind.is_narrowed() { proving } else { self.whole.clone() };
            (kind.start(&board), board)
        });
        let turn = match member.turn(&board, (!is_alone || self.is_inner()).then_some(conflicts)) {
            // What is too large for one member is left to the others.
            Err(error) if error.kind() == ErrorKind::Limit && !is_alone && !self.whole.halt.is_due() => Turn::Retired,
            turn => turn?,
        };
        let time = started.elapsed();
        let cost = if self.whole.settings.threads > 1 { time.as_secs_f64() } else { length + setup };
        let gain = board.take_gain();
        let worker = (turn == Turn::Taken).then_some((member, board));

        let mut table = locked(&self.table);
        table.work += cost;
        table.leader = if gain.bounds > 0 { Some(at) } else { table.leader };
        table.improved = if gain.solutions > 0 { Some(table.work) } else { table.improved };
        let (work, is_leader, freshness) =
            (table.work, table.leader == Some(at), table.improved.map(|then| then / table.work));
        let slot = &mut table.slots[at];
        slot.note(gain, cost, work);
        slot.pass += cost / slot.share(is_leader, freshness);
        if !is_new && self.whole.settings.threads > 1 {
            slot.pace = (slot.pace * (cost / length).clamp(0.25, 4.0).sqrt()).clamp(CONFLICT / 30.0, CONFLICT * 30.0);
        }
        slot.account.time += time;
        (slot.is_busy, slot.is_retired, slot.worker) = (false, worker.is_none(), worker);
        Ok(Some(cost))
    }

    /// Whether it works for a member of another search, which must get its turn back.
    fn is_inner(&self) -> bool {
        self.whole.settings.is_inner
    }
}
