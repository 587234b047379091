//! One typed relational algebra, and each language's translation into it. Nothing here knows literals or solvers.
//!
//! A plan is a list of relations, each defined from earlier ones. Columns are bound to numbered variables, and a
//! relation that reads variables bound outside it is a correlated subquery. Conditions are two-valued: SQL's
//! three-valued logic has been compiled away.

mod display;
mod expression;
pub mod npalg;
mod pin;
mod prune;
mod relation;
mod running;
pub mod sql;
mod window;

pub use expression::{Cond, Function, Mention, Scalar, Var};
pub use relation::*;
pub use running::Running;
pub use window::{Edge, Window, WindowFunction, WindowKind};

use crate::base::{Datum, Span};

#[derive(Default)]
pub struct Plan {
    relations: Vec<Definition>,
    pub variables: usize,
    /// NP-Alg's guessed relations. conSQL's guesses are the [`Relation::Space`]s.
    pub guesses: Vec<Guess>,
    /// conSQL's guessed tables, whose rows are read from a solution.
    pub guessed_tables: Vec<RelationId>,
    pub constraints: Vec<Constraint>,
    /// Earlier ones rank higher.
    pub objectives: Vec<Objective>,
    /// The second forms of aggregates.
    pub running: rustc_hash::FxHashMap<RelationId, Running>,
}

pub struct Definition {
    pub relation: Relation,
    pub width: usize,
    /// The variables that it reads and does not bind, in ascending order.
    pub parameters: Vec<Var>,
    /// Whether its rows depend on a guess.
    pub guessed: bool,
    pub span: Span,
}

/// A relation of which any subset may be guessed. A tuple gets its variable when something asks for it.
pub struct Guess {
    pub name: String,
    pub tuple: Vec<Var>,
    /// The condition on `tuple` that narrowing has found; every other tuple is absent.
    pub admits: Cond,
    /// The tuples that `admits` lets through.
    pub universe: RelationId,
}

pub struct Constraint {
    pub name: String,
    pub span: Span,
    pub condition: Cond,
}

pub struct Objective {
    pub maximize: bool,
    pub value: Scalar,
    pub span: Span,
}

/// The values of `-D name=value`, and which of them a run has used.
#[derive(Default)]
pub struct Parameters(Vec<(String, Datum, std::cell::Cell<bool>)>);

impl Parameters {
    pub fn set(&mut self, name: &str, value: Datum) {
        self.0.retain(|(known, ..)| known.to_lowercase() != name.to_lowercase());
        self.0.push((name.to_owned(), value, false.into()));
    }

    pub fn get(&self, name: &str) -> Option<Datum> {
        let (_, value, used) = self.0.iter().find(|(known, ..)| known.to_lowercase() == name.to_lowercase())?;
        used.set(true);
        Some(*value)
    }

    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(.., used)| !used.get()).map(|(name, ..)| name.as_str())
    }
}

impl std::ops::Index<RelationId> for Plan {
    type Output = Definition;

    fn index(&self, id: RelationId) -> &Definition {
        &self.relations[id.index()]
    }
}

impl Plan {
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = RelationId> + ExactSizeIterator + use<> {
        (0..self.relations.len() as u32).map(RelationId)
    }

    pub fn fresh(&mut self, count: usize) -> Vec<Var> {
        self.variables += count;
        (self.variables - count..self.variables).map(|index| Var(index as u32)).collect()
    }

    pub fn add(&mut self, relation: Relation, span: Span) -> RelationId {
        let (mut parameters, mut guessed) = (Vec::new(), matches!(relation, Relation::Space(_)));
        relation.visit(&mut |mention| guessed |= self.note(mention, &mut parameters));
        let mut bound = relation.bound_variables();
        bound.sort_unstable();
        parameters.sort_unstable();
        parameters.dedup();
        parameters.retain(|variable| bound.binary_search(variable).is_err());
        let width = relation.width(self);
        self.relations.push(Definition { relation, width, parameters, guessed, span });
        RelationId(self.relations.len() as u32 - 1)
    }

    pub fn select(&mut self, sources: Vec<Source>, filter: Cond, output: Vec<Scalar>, span: Span) -> RelationId {
        self.add(Relation::Select(Select { sources, filter: filter.into_conjuncts(), output }), span)
    }

    /// A relation as a source, and the fresh variables that its columns are bound to.
    pub fn source(&mut self, relation: RelationId) -> (Source, Vec<Var>) {
        let variables = self.fresh(self[relation].width);
        (Source { relation, columns: variables.iter().copied().map(Some).collect(), label: None }, variables)
    }

    /// Adds the variables behind a mention to `variables`, and says whether it depends on a guess.
    pub fn note(&self, mention: Mention, variables: &mut Vec<Var>) -> bool {
        match mention {
            Mention::Variable(variable) => variables.push(variable),
            Mention::Relation(id, _) => variables.extend(&self[id].parameters),
            Mention::Guess => {}
        }
        matches!(mention, Mention::Guess) || matches!(mention, Mention::Relation(id, _) if self[id].guessed)
    }
}
