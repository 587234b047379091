//! Runs members side by side over one board.
//!
//! The members of a thread take turns, each measured in conflicts or steps and never in time, so one thread with one
//! seed gives one result. The caller only waits, and so can answer at once when the budget is spent.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::board::{Board, State};
use super::core::CoreSearch;
use super::lazy::{self, Approach, LazySearch};
use super::linear::LinearSearch;
use super::lns::NeighbourhoodSearch;
use super::local::LocalSearch;
use super::mip::{BranchAndBound, Relaxation};
use super::packing::Packing;
use super::{Progress, SolverChoice, Strategy};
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

enum Kind {
    Linear(SolverChoice),
    Core,
    Lns,
    Lazy(Box<LazySearch>),
    Packing(Box<Packing>),
    Mip(Box<Relaxation>),
    /// With the work for each node after which it retires, if it is only a helper.
    Local(Strategy, Option<u64>),
}

impl Kind {
    fn start(self, board: &Board) -> Box<dyn Member> {
        match self {
            Kind::Linear(choice) => Box::new(LinearSearch::new(choice)),
            Kind::Core => Box::new(CoreSearch::new(board.settings.solver)),
            Kind::Lns => Box::new(NeighbourhoodSearch::new(board)),
            Kind::Lazy(search) => search,
            Kind::Packing(search) => search,
            Kind::Mip(relaxation) => Box::new(BranchAndBound::new(*relaxation)),
            Kind::Local(strategy, patience) => Box::new(LocalSearch::new(strategy, patience)),
        }
    }
}

/// Members that take turns on one thread. Those in `opening` each run to their end first.
#[derive(Default)]
struct Team {
    opening: Vec<Kind>,
    members: Vec<Kind>,
}

fn team(members: impl IntoIterator<Item = Kind>) -> Team {
    Team { opening: Vec::new(), members: members.into_iter().collect() }
}

/// Larger models get no relaxation unless it is asked for.
const RELAXED_NODES: usize = 200_000;

fn teams(board: &Board) -> Result<Vec<Team>> {
    let (settings, model) = (&board.settings, &board.model);
    let linear = || Kind::Linear(settings.solver);
    let races = settings.solver == SolverChoice::Auto && settings.threads > 1;
    let glance = |patience| vec![Kind::Local(Strategy::Tandem, Some(patience))];
    let lazy = |approach| LazySearch::new(board, approach).map(|search| Kind::Lazy(search.into()));
    let is_optimised = !board.objective.terms().is_empty();
    let mut teams = match settings.strategy {
        _ if settings.command.is_some() => vec![team([linear()])],
        Strategy::Core => vec![team([Kind::Core])],
        Strategy::Lns => vec![team([Kind::Lns])],
        Strategy::Hill | Strategy::Tabu | Strategy::Tandem => vec![team([Kind::Local(settings.strategy, None)])],
        Strategy::Lazy => {
            let unsupported = || {
                Error::input(
                    "the strategy lazy takes no recursion, no division of guesses and no value past 268 million",
                )
                .hint("use --strategy auto")
            };
            let ascent = is_optimised.then(|| lazy(Approach::Ascent)).flatten();
            [lazy(Approach::Descent).ok_or_else(unsupported)?]
                .into_iter()
                .chain(ascent)
                .map(|kind| team([kind]))
                .collect()
        }
        Strategy::Mip => {
            let too_large = || {
                Error::limit(
                    "this problem is past the limits of the strategy mip: 3 million nonzeros, and numbers of 42 bits",
                )
                .hint("use --strategy auto")
            };
            vec![team([Kind::Mip(Relaxation::of(model).ok_or_else(too_large)?.into())])]
        }
        Strategy::Auto
            if settings.is_automatic()
                && lazy::suits(model)
                && let Some(descent) = lazy(Approach::Descent) =>
        {
            let other = if is_optimised { lazy(Approach::Ascent) } else { None };
            vec![team([descent]), team([other.unwrap_or_else(linear)])]
        }
        Strategy::Auto
            if settings.is_automatic()
                && let Some(packing) = Packing::new(board) =>
        {
            let clauses = if is_optimised { vec![Kind::Core, linear(), Kind::Lns] } else { vec![linear()] };
            let local = Kind::Local(Strategy::Tabu, Some(300));
            vec![team(clauses), team([Kind::Packing(packing.into()), local])]
        }
        Strategy::Auto if is_optimised => {
            let relaxation =
                Some(model).filter(|model| model.len() < RELAXED_NODES).and_then(|model| Relaxation::of(model));

            let local = Kind::Local(Strategy::Tabu, Some(300));
            match relaxation.filter(|relaxation| relaxation.is_tight(model)) {
                Some(relaxation) => {
                    vec![team([Kind::Core, linear(), Kind::Lns]), team([Kind::Mip(relaxation.into()), local])]
                }
                // A core raises the bound on one integer, such as a MAX, by only one step.
                None if board.objective.terms().len() == 1 => vec![team([linear()]), team([Kind::Lns])],
                None => vec![team([Kind::Core]), team([linear(), Kind::Lns, local])],
            }
        }
        // A short local search settles the easy problems before a solver has even read them.
        Strategy::Auto if races => {
            vec![team([linear()]), Team { opening: glance(10), members: vec![Kind::Linear(SolverChoice::Varisat)] }]
        }
        Strategy::Auto if settings.solver == SolverChoice::Auto => {
            vec![Team { opening: glance(5), members: vec![linear()] }]
        }
        Strategy::Linear if races => vec![team([linear()]), team([Kind::Linear(SolverChoice::Varisat)])],
        Strategy::Auto | Strategy::Linear => vec![team([linear()])],
    };
    if settings.threads == 1 && teams.len() > 1 {
        teams = vec![team(teams.into_iter().flat_map(|team| team.members))];
    }
    // With threads to spare, members leave their teams.
    while teams.len() < settings.threads
        && let Some(own) = teams.iter_mut().find(|team| team.members.len() > 1).and_then(|team| team.members.pop())
    {
        teams.push(team([own]));
    }
    Ok(teams)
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
