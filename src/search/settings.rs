//! What the user may choose about the search.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum SolverChoice {
    /// Race the two
    Auto,
    Varisat,
    Cadical,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Strategy {
    /// A portfolio chosen from the model's shape
    Auto,
    /// Ask one solver for ever better solutions
    Linear,
    /// Raise the bound by unsatisfiable cores
    Core,
    /// Large-neighbourhood search
    Lns,
    /// Search on the bounds of wide ranges, such as times
    Lazy,
    /// The LP relaxation, with branch and bound
    Mip,
    /// Hill climbing with restarts
    Hill,
    /// Tabu search
    Tabu,
    /// Hill climbing and tabu search in turn
    Tandem,
}

impl Strategy {
    pub fn is_local(self) -> bool {
        matches!(self, Strategy::Hill | Strategy::Tabu | Strategy::Tandem)
    }
}

/// The moves that local search may make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Moves {
    /// Those that suit each kind of search space
    Auto,
    /// Flip a row, or change its value
    #[value(alias = "flip")]
    Change,
    /// Exchange the values of two rows
    Swap,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub solver: SolverChoice,
    /// An outside solver's program and arguments.
    pub command: Option<Vec<String>>,
    pub strategy: Strategy,
    pub threads: usize,
    pub seed: u64,
    pub break_symmetry: bool,
    pub moves: Moves,
    /// For how many steps tabu search may not undo a move; by default it depends on the problem.
    pub tenure: Option<u64>,
    /// Whether a forbidden move is allowed when it gives the best state so far.
    pub aspiration: bool,
    /// The steps after which local search gives up; by default only a time limit stops it, if there is one.
    pub steps: Option<u64>,
    /// For large-neighbourhood search: pairs of a decision and the number of a value that its row has.
    pub kinships: std::sync::Arc<[(crate::model::NodeId, u32)]>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            solver: SolverChoice::Auto,
            command: None,
            strategy: Strategy::Auto,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            seed: 0,
            break_symmetry: true,
            moves: Moves::Auto,
            tenure: None,
            aspiration: true,
            steps: None,
            kinships: Default::default(),
        }
    }
}

impl Settings {
    /// Whether the user has named neither a solver nor a strategy.
    pub fn is_automatic(&self) -> bool {
        self.solver == SolverChoice::Auto && self.command.is_none() && self.strategy == Strategy::Auto
    }
}
