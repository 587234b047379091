//! Runs members side by side over one board.
//!
//! The members of a thread take turns, each measured in conflicts or steps and never in time, so one thread with one
//! seed gives one result. The caller only waits, and so can answer at once when the budget is spent.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Progress;
use super::board::{Board, State};
use super::lineup::{Team, teams};
use crate::base::{Error, ErrorKind, Result, limits};

#[derive(PartialEq, Eq)]
pub enum Turn {
    Taken,
    /// The member has nothing more to offer.
    Retired,
}

pub trait Member {
    /// Works for about as long as `conflicts` take; with `None`, for as long as suits it.
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn>;
}

fn work(board: &Board, team: Team) -> Result<()> {
    for kinds in team.opening.into_iter().map(|kind| vec![kind]).chain([team.members]) {
        let mut members: Vec<Box<dyn Member>> =
            kinds.into_iter().filter(|_| !board.halt.is_due()).map(|kind| kind.start(board)).collect();
        let mut conflicts = 500;
        while !members.is_empty() && !board.halt.is_due() {
            let (mut at, alone) = (0, members.len() == 1);
            while at < members.len() && !board.halt.is_due() {
                match members[at].turn(board, (!alone).then_some(conflicts))? {
                    Turn::Taken => at += 1,
                    Turn::Retired => _ = members.remove(at),
                }
            }
            conflicts = (conflicts + conflicts / 8).min(1 << 40);
        }
    }
    Ok(())
}

pub fn run(board: &Arc<Board>, progress: &mut dyn FnMut(Progress)) -> Result<State> {
    let teams = if board.state().is_settled() { Vec::new() } else { teams(board)? };
    board.update(|state| state.working = teams.len());
    let mut threads = Vec::new();
    for team in teams {
        let board = board.clone();
        let spawned = std::thread::Builder::new().stack_size(limits::STACK_BYTES / 8).spawn(move || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&board, team)));
            let failure = outcome.unwrap_or_else(|_| Err(Error::internal("a search thread panicked"))).err();
            board.update(|state| {
                state.failure = state.failure.take().or(failure.filter(|error| error.kind() != ErrorKind::Stopped));
                state.working -= 1;
            });
        });
        threads.push(spawned.map_err(|cause| Error::limit(format!("cannot start a thread: {cause}")))?);
    }
    let mut state = board.state();
    while !state.is_settled() && state.failure.is_none() && state.working > 0 && !board.halt.budget.is_spent() {
        state = board.wait(Duration::from_millis(20));
        progress(Progress { cost: state.best.as_ref().map(|_| state.upper), bound: state.lower });
    }
    board.halt.done.store(true, Relaxed);
    // The built-in solvers wind down by themselves. A program must be gone, with its files, before the caller goes on.
    if board.settings.command.is_some() {
        threads.into_iter().for_each(|thread| _ = thread.join());
    }
    let state = board.state();
    match state.failure.clone().or(board.halt.budget.check().err().filter(|error| error.kind() == ErrorKind::Limit)) {
        Some(failure) if !state.is_settled() && (failure.kind() != ErrorKind::Limit || state.best.is_none()) => {
            Err(failure)
        }
        _ => Ok(state),
    }
}
