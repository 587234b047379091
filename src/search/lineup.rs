//! Which members search, and on which threads: what the user names, or else what suits the model's shape.

use super::board::Board;
use super::core::CoreSearch;
use super::lazy::{self, Approach, LazySearch};
use super::linear::LinearSearch;
use super::lns::NeighbourhoodSearch;
use super::local::LocalSearch;
use super::mip::{Bins, BranchAndBound, Relaxation};
use super::packing::Packing;
use super::portfolio::{Member, Turn};
use super::{SolverChoice, Strategy};
use crate::base::{Error, Result};

/// Larger models get no relaxation unless it is asked for.
const RELAXED_NODES: usize = 200_000;
/// Beside the search on bounds, clauses are tried too if the ranges that they would spell out are at most this in all.
const SPELT_VALUES: u64 = 2_000_000;
/// A loose relaxation with no more columns than this is put on trial.
const TRIED_COLUMNS: usize = 15_000;

pub enum Kind {
    Linear(SolverChoice),
    /// A linear search that first sits out this many conflicts, since its encoding is costly and may not be needed.
    Reserve(u64),
    /// varisat, for this many conflicts. What it does not settle soon, CaDiCaL usually settles first.
    Stint(u64),
    Core,
    Lns,
    Mip(Box<Relaxation>),
    /// Branch and bound that stays only while its bound is the best one.
    Trial(Box<Relaxation>),
    /// With the work for each node after which it retires, if it is only a helper.
    Local(Strategy, Option<u64>),
    Ready(Box<dyn Member + Send>),
}

const HELPER: Kind = Kind::Local(Strategy::Tandem, Some(20_000));

struct Reserve(u64, LinearSearch);

impl Member for Reserve {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        self.0 = self.0.saturating_sub(conflicts.unwrap_or(u64::MAX));
        if self.0 == 0 { self.1.turn(board, conflicts) } else { Ok(Turn::Taken) }
    }
}

struct Stint(u64, LinearSearch);

impl Member for Stint {
    fn turn(&mut self, board: &Board, _: Option<u64>) -> Result<Turn> {
        self.1.turn(board, Some(self.0)).map(|_| Turn::Retired)
    }
}

/// With the conflicts' worth of its first turn.
struct Trial(Option<u64>, BranchAndBound);

impl Member for Trial {
    fn turn(&mut self, board: &Board, conflicts: Option<u64>) -> Result<Turn> {
        let turn = self.1.turn(board, self.0.take().or(conflicts))?;
        Ok(if self.1.leads(board) { turn } else { Turn::Retired })
    }
}

impl Kind {
    pub fn start(self, board: &Board) -> Box<dyn Member> {
        match self {
            Kind::Linear(choice) => Box::new(LinearSearch::new(choice)),
            Kind::Reserve(wait) => Box::new(Reserve(wait, LinearSearch::new(board.settings.solver))),
            Kind::Stint(conflicts) => Box::new(Stint(conflicts, LinearSearch::new(SolverChoice::Varisat))),
            Kind::Trial(relaxation) => Box::new(Trial(Some(2500), BranchAndBound::new(*relaxation))),
            Kind::Core => Box::new(CoreSearch::new(board.settings.solver)),
            Kind::Lns => Box::new(NeighbourhoodSearch::new(board)),
            Kind::Mip(relaxation) => Box::new(BranchAndBound::new(*relaxation)),
            Kind::Local(strategy, patience) => Box::new(LocalSearch::new(strategy, patience)),
            Kind::Ready(member) => member,
        }
    }
}

/// Members that take turns on one thread, after those of `opening` have each run to their end.
pub struct Team {
    pub opening: Vec<Kind>,
    pub members: Vec<Kind>,
}

fn team(members: impl IntoIterator<Item = Kind>) -> Team {
    Team { opening: Vec::new(), members: members.into_iter().collect() }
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
    // As an opening, a short local search settles the easy problems before a solver has even read them.
    let tandem = |patience| Kind::Local(Strategy::Tandem, Some(patience));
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
        Strategy::Auto if board.is_optimising() => match relaxed(board) {
            Some(mip @ Kind::Mip(_)) => vec![team([Kind::Core, linear(), Kind::Lns]), team([mip, HELPER])],
            // A core raises the bound on one integer, such as a MAX, by only one step.
            trial if board.objective.terms().len() == 1 => {
                vec![team([linear()]), team(trial.into_iter().chain([Kind::Lns, HELPER]))]
            }
            trial => {
                let members = trial.into_iter().chain([linear(), Kind::Lns, HELPER]).collect();
                vec![team([Kind::Core]), Team { opening: vec![tandem(100)], members }]
            }
        },
        Strategy::Auto if races => {
            let opening = vec![tandem(10), Kind::Stint(5000), HELPER];
            vec![team([linear()]), Team { opening, members: vec![Kind::Linear(SolverChoice::Varisat)] }]
        }
        Strategy::Auto if settings.solver == SolverChoice::Auto => {
            vec![Team { opening: vec![tandem(5)], members: vec![linear()] }]
        }
        Strategy::Linear if races => vec![team([linear()]), team([Kind::Linear(SolverChoice::Varisat)])],
        Strategy::Auto | Strategy::Linear => vec![team([linear()])],
    })
}

fn tight_relaxation(board: &Board) -> Option<Kind> {
    relaxed(board).filter(|kind| matches!(kind, Kind::Mip(_)))
}

fn relaxed(board: &Board) -> Option<Kind> {
    let relaxation = Relaxation::of(Some(&*board.model).filter(|model| model.len() < RELAXED_NODES)?)?;
    match relaxation.is_tight(&board.model) {
        true => Some(Kind::Mip(relaxation.into())),
        false => (relaxation.bounds.len() <= TRIED_COLUMNS).then(|| Kind::Trial(relaxation.into())),
    }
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
    let linear = Kind::Linear(SolverChoice::Auto);
    if let Some(bins) = Bins::new(board) {
        let first = team([Kind::Ready(Box::new(bins)), HELPER].into_iter().chain(tight_relaxation(board)));
        return Some(vec![first, team([Kind::Core, linear, Kind::Lns])]);
    }
    let packing = Kind::Ready(Box::new(Packing::new(board)?));
    Some(match board.is_optimising() {
        true => vec![
            team([Kind::Core, linear, Kind::Lns]),
            team([packing, HELPER].into_iter().chain(tight_relaxation(board))),
        ],
        false => vec![team([linear]), team([packing, HELPER])],
    })
}
