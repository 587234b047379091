//! Clauses as DIMACS numbers them, and gates that are defined in both directions.

use crate::base::{Budget, Error, Result};

/// A variable's number, negative for its negation.
pub type Literal = i32;

/// Variable 1 is fixed by a unit clause, so that constants need no special case.
pub const TRUE: Literal = 1;

#[derive(Clone)]
pub struct Cnf {
    pub variables: Literal,
    /// Each clause is followed by 0.
    literals: Vec<Literal>,
    clauses: usize,
    /// For formats that have sums: sums that must be at least 0. Otherwise everything becomes clauses.
    pub inequalities: Option<Vec<super::Weighted>>,
}

impl Cnf {
    pub fn new() -> Self {
        Self { variables: TRUE, literals: vec![TRUE, 0], clauses: 1, inequalities: None }
    }

    pub fn len(&self) -> usize {
        self.clauses
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Literal]> {
        self.literals.split(|&literal| literal == 0).take(self.clauses)
    }

    /// Takes the clauses out, and leaves the numbering.
    pub fn take(&mut self) -> Cnf {
        std::mem::replace(self, Cnf { variables: self.variables, literals: Vec::new(), clauses: 0, inequalities: None })
    }

    #[inline]
    pub fn fresh(&mut self) -> Literal {
        self.reserve(1)
    }

    /// The first of `count` new variables.
    #[inline]
    pub fn reserve(&mut self, count: usize) -> Literal {
        let first = self.variables.saturating_add(1);
        self.variables = self.variables.saturating_add(count.min(1 << 30) as Literal);
        first
    }

    pub(super) fn check(&self, budget: &Budget) -> Result<()> {
        if self.variables >= 1 << 28 {
            return Err(Error::limit("the encoding is past the limit of 268 million variables"));
        }
        budget.check()
    }

    /// A clause with no literals left is written as the negation of [`TRUE`], which every reader takes.
    #[inline]
    pub fn add(&mut self, clause: &[Literal]) {
        let start = self.literals.len();
        for &literal in clause {
            match literal {
                TRUE => return self.literals.truncate(start),
                _ if literal == -TRUE => {}
                _ => self.literals.push(literal),
            }
        }
        if self.literals.len() == start {
            self.literals.push(-TRUE);
        }
        self.literals.push(0);
        self.clauses += 1;
    }

    /// Adds a clause of another formula, whose variables may be new here.
    pub fn add_foreign(&mut self, clause: &[Literal]) {
        self.variables = clause.iter().fold(self.variables, |most, literal| most.max(literal.abs()));
        self.add(clause);
    }

    pub fn and(&mut self, parts: &[Literal]) -> Literal {
        let open: Vec<Literal> = parts.iter().copied().filter(|&part| part != TRUE).collect();
        match open[..] {
            _ if open.contains(&-TRUE) => -TRUE,
            [] => TRUE,
            [only] => only,
            _ => {
                let gate = self.fresh();
                open.iter().for_each(|&part| self.add(&[-gate, part]));
                self.add(&open.iter().map(|part| -part).chain([gate]).collect::<Vec<_>>());
                gate
            }
        }
    }

    pub fn or(&mut self, parts: &[Literal]) -> Literal {
        -self.and(&parts.iter().map(|part| -part).collect::<Vec<_>>())
    }
}
