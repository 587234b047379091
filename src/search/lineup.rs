//! Which members search, and on which threads: what the user names, or else what suits the model's shape.

use super::board::Board;
use super::core::CoreSearch;
use super::lazy::{self, Approach, LazySearch};
use super::linear::LinearSearch;
use super::lns::NeighbourhoodSearch;
use super::local::LocalSearch;
use super::mip::{BranchAndBound, Relaxation};
use super::packing::Packing;
use super::portfolio::{Member, Turn};
use super::{SolverChoice, Strategy};
use crate::base::{Error, Result};

/// Larger models get no relaxation unless it is asked for.
const RELAXED_NODES: usize = 200_000;
/// Beside the search on bounds, clauses are tried too if the ranges that they would spell out are at most this in all.
const SPELT_VALUES: u64 = 2_000_000;

pub enum Kind {
    Linear(SolverChoice),
    /// A linear search that first sits out this many conflicts, since its encoding is costly and may not be needed.
    Reserve(u64),
    Core,
    Lns,
    Mip(Box<Relaxation>),
    /// With the work for each node after which it retires, if it is only a helper.
    Local(Strategy, Option<u64>),
    Ready(Box<dyn Member + Send>),
}

const HELPER: Kind = Kind::Local(Strategy::Tabu, Some(300));

struct Reserve(u64, LinearSearch);

impl Member for Reserve {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        self.0 = self.0.saturating_sub(conflicts.unwrap_or(u64::MAX));
        if self.0 == 0 { self.1.turn(board, conflicts) } else { Ok(Turn::Taken) }
    }
}

impl Kind {
    pub fn start(self, board: &Board) -> Box<dyn Member> {
        match self {
            Kind::Linear(choice) => Box::new(LinearSearch::new(choice)),
            Kind::Reserve(wait) => Box::new(Reserve(wait, LinearSearch::new(board.settings.solver))),
            Kind::Core => Box::new(CoreSearch::new(board.settings.solver)),
            Kind::Lns => Box::new(NeighbourhoodSearch::new(board)),
            Kind::Mip(relaxation) => Box::new(BranchAndBound::new(*relaxation)),
            Kind::Local(strategy, patience) => Box::new(LocalSearch::new(strategy, patience)),
            Kind::Ready(member) => member,
        }
    }
}

/// Members that take turns on one thread, after `opening` has run to its end.
pub struct Team {
    pub opening: Option<Kind>,
    pub members: Vec<Kind>,
}

fn team(members: impl IntoIterator<Item = Kind>) -> Team {
    Team { opening: None, members: members.into_iter().collect() }
}

pub fn teams(board: &Board) -> Result<Vec<Team>> {
    let (mut teams, threads) = (chosen(board)?, board.settings.threads);
    teams.retain(|team| !team.members.is_empty());
    if threads == 1 && teams.len() > 1 {
        teams = vec![team(teams.into_iter().flat_map(|team| team.members))];
    }
    // With threads to spare, members leave their teams.
    while teams.len() < threads
        && let Some(own) = teams.iter_mut().find(|team| team.members.len() > 1).and_then(|team| team.members.pop())
    {
        teams.push(team([own]));
    }
    Ok(teams)
}

fn chosen(board: &Board) -> Result<Vec<Team>> {
    let settings = &board.settings;
    let linear = || Kind::Linear(settings.solver);
    let races = settings.solver == SolverChoice::Auto && settings.threads > 1;
    // A short local search settles the easy problems before a solver has even read them.
    let after_a_glance =
        |patience, member| Team { opening: Some(Kind::Local(Strategy::Tandem, Some(patience))), members: vec![member] };
    let refusal = |needs: &str| {
        let refusal = Error::limit(format!("this problem is past the limits of the strategy {needs}"));
        board.halt.budget.check().err().unwrap_or(refusal.hint("use --strategy auto"))
    };
    Ok(match settings.strategy {
        _ if settings.command.is_some() => vec![team([linear()])],
        Strategy::Core => vec![team([Kind::Core])],
        Strategy::Lns => vec![team([Kind::Lns])],
        Strategy::Hill | Strategy::Tabu | Strategy::Tandem => vec![team([Kind::Local(settings.strategy, None)])],
        Strategy::Lazy => on_bounds(board)
            .ok_or_else(|| refusal("lazy: no recursion, no division of a wide value, and values of 28 bits"))?,
        Strategy::Mip => {
            let relaxation = Relaxation::of(&board.model);
            let relaxation = relaxation.ok_or_else(|| refusal("mip: 3 million nonzeros, and numbers of 42 bits"))?;
            vec![team([Kind::Mip(relaxation.into())])]
        }
        Strategy::Auto if let Some(teams) = specialists(board) => teams,
        Strategy::Auto if board.is_optimising() => match tight_relaxation(board) {
            Some(mip) => vec![team([Kind::Core, linear(), Kind::Lns]), team([mip, HELPER])],
            // A core raises the bound on one integer, such as a MAX, by only one step.
            None if board.objective.terms().len() == 1 => vec![team([linear()]), team([Kind::Lns])],
            None => vec![team([Kind::Core]), team([linear(), Kind::Lns, HELPER])],
        },
        Strategy::Auto if races => vec![team([linear()]), after_a_glance(10, Kind::Linear(SolverChoice::Varisat))],
        Strategy::Auto if settings.solver == SolverChoice::Auto => vec![after_a_glance(5, linear())],
        Strategy::Linear if races => vec![team([linear()]), team([Kind::Linear(SolverChoice::Varisat)])],
        Strategy::Auto | Strategy::Linear => vec![team([linear()])],
    })
}

fn tight_relaxation(board: &Board) -> Option<Kind> {
    let relaxation = Relaxation::of(Some(&*board.model).filter(|model| model.len() < RELAXED_NODES)?)?;
    relaxation.is_tight(&board.model).then(|| Kind::Mip(relaxation.into()))
}

/// Two teams; the second is empty if there is no objective.
fn on_bounds(board: &Board) -> Option<Vec<Team>> {
    let member = |approach| LazySearch::new(board, approach).map(|search| Kind::Ready(Box::new(search)));
    let descent = member(Approach::Descent)?;
    Some(vec![team([descent]), team(board.is_optimising().then(|| member(Approach::Ascent)).flatten())])
}

/// The teams for a model that has a form for which there is something better than clauses.
fn specialists(board: &Board) -> Option<Vec<Team>> {
    board.settings.is_automatic().then_some(())?;
    if let Some(values) = lazy::wide_values(&board.model) {
        let mut teams = on_bounds(board)?;
        teams[1].members.extend(tight_relaxation(board));
        teams[1].members.extend((values <= SPELT_VALUES).then_some(Kind::Reserve(2000 + values / 100)));
        return Some(teams);
    }
    let (packing, linear) = (Kind::Ready(Box::new(Packing::new(board)?)), Kind::Linear(SolverChoice::Auto));
    Some(match board.is_optimising() {
        true => vec![
            team([Kind::Core, linear, Kind::Lns]),
            team([packing, HELPER].into_iter().chain(tight_relaxation(board))),
        ],
        false => vec![team([linear]), team([packing, HELPER])],
    })
}
