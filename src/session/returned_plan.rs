//! Finds the guess behind a returned plan, so that what `solve` wrote can be given back as a candidate.

use super::Session;
use super::candidate::cells_for;
use super::problem::{Input, Language, Parsed, Problem};
use crate::base::{Datum, Error, ErrorKind, Result, Source};
use crate::database::Rows;
use crate::ground::{Grounding, Mode};
use crate::search;
use crate::syntax::sql::tree::Definition;
use crate::syntax::sql::{Script, parse_specification, quote};

/// The parts of a specification that say what is guessed and what is returned.
#[derive(Default)]
pub struct Outline {
    /// Its `GUESS TABLE` and `VIEW` clauses.
    clauses: String,
    /// The query of each `RETURN TABLE` clause.
    returns: Vec<String>,
}

impl Outline {
    pub fn of(Parsed { specification, renderer, .. }: &Parsed) -> Outline {
        if specification.returns.is_empty() {
            return Outline::default();
        }
        let clause = |word: &str, own: &Definition| {
            let names = Vec::from_iter(own.columns.iter().map(|column| quote(&column.text))).join(", ");
            let columns = if names.is_empty() { names } else { format!("({names})") };
            (
                own.name.span.start,
                format!("{word} {}{columns} AS {}\n", quote(&own.name.text), renderer.plain(own.query.span)),
            )
        };
        let guesses = specification.guesses.iter().map(|own| clause("GUESS TABLE", own));
        let mut clauses = Vec::from_iter(guesses.chain(specification.views.iter().map(|own| clause("VIEW", own))));
        clauses.sort();
        let returns = specification.returns.iter().map(|own| renderer.plain(own.query.span)).collect();
        Outline { clauses: clauses.into_iter().map(|own| own.1).collect(), returns }
    }
}

/// The condition that a query has just the rows of a table.
fn has_rows_of(query: &str, table: &Rows) -> String {
    let (own, other) =
        (format!("SELECT * FROM ({query}) AS npalgc_own"), format!("SELECT * FROM {}", quote(&table.name)));
    let count = format!("(SELECT COUNT(*) FROM ({query}) AS npalgc_own) = {}", table.iter().len());
    format!("NOT EXISTS ({own} EXCEPT {other}) AND NOT EXISTS ({other} EXCEPT {own}) AND {count}")
}

impl Session {
    /// The cells of each guess: the candidate's own, or else those of the one guess that returns the candidate's tables.
    pub(super) fn guess_from(&mut self, problem: &Problem, tables: &[Rows]) -> Result<Vec<Vec<Datum>>> {
        let (direct, Language::Sql(recheck)) = (problem.guessed_cells(tables), &problem.language) else {
            return problem.guessed_cells(tables);
        };
        let is_guess = |table: &Rows| {
            let has_columns = |guess: &Rows| {
                guess
                    .columns
                    .iter()
                    .all(|own| table.columns.iter().any(|other| other.name.eq_ignore_ascii_case(&own.name)))
            };
            recheck.tables.iter().any(|guess| guess.name.eq_ignore_ascii_case(&table.name) || has_columns(guess))
        };
        let mut given = Vec::new();
        for (heading, query) in problem.headings.iter().zip(&problem.outline.returns) {
            let columns = Vec::from_iter(heading.columns.iter().map(|column| column.name.clone()));
            let is_it = |table: &&Rows| {
                columns.iter().all(|name| table.columns.iter().any(|own| own.name.eq_ignore_ascii_case(name)))
            };
            let named = tables
                .iter()
                .filter(is_it)
                .find(|table| table.name.eq_ignore_ascii_case(&heading.name) || tables.len() == 1);
            if let Some(table) = named {
                let cells = cells_for(&heading.name, &columns, std::slice::from_ref(table), true)?;
                given.push((
                    query.clone(),
                    Rows { name: format!("npalgc_given_{}", given.len()), cells, ..heading.clone() },
                ));
            }
        }
        if given.is_empty() || (direct.is_ok() && tables.iter().any(is_guess)) {
            return direct;
        }
        let names = Vec::from_iter(recheck.tables.iter().map(|table| format!("`{}`", table.name))).join(" and ");
        let found = self.reading(|session| session.sole_guess(problem, &recheck.tables, &given));
        // A table as wide as the guess may still be the guess, by the order of its columns.
        found.or_else(|error| direct.map_err(|_| error)).map_err(|error| match error.kind() {
            ErrorKind::Stopped => error,
            _ => error.hint(format!("give the rows of {names} itself; a RETURN TABLE of all its columns writes them")),
        })
    }

    fn sole_guess(&mut self, problem: &Problem, guesses: &[Rows], given: &[(String, Rows)]) -> Result<Vec<Vec<Datum>>> {
        let mut clauses = problem.outline.clauses.clone();
        for (query, table) in given {
            self.database.put_temporary(table, &[])?;
            clauses += &format!("CHECK ({})\n", has_rows_of(query, table));
        }
        let first = self.some_guess(&clauses)?.ok_or_else(|| Error::input("no guess returns the candidate's rows"))?;
        let mut is_same = Vec::new();
        for (at, (guess, cells)) in guesses.iter().zip(&first).enumerate() {
            let table =
                Rows { name: format!("npalgc_found_{at}"), columns: guess.columns.clone(), cells: cells.clone() };
            self.database.put_temporary(&table, &[])?;
            is_same.push(has_rows_of(&format!("SELECT * FROM {}", quote(&guess.name)), &table));
        }
        match self.some_guess(&format!("{clauses}CHECK (NOT ({}))", is_same.join(" AND ")))? {
            Some(_) => Err(Error::input("the candidate does not determine the guess: several guesses return its rows")),
            None => Ok(first),
        }
    }

    fn some_guess(&mut self, clauses: &str) -> Result<Option<Vec<Vec<Datum>>>> {
        let source = Source::new(
            "<the guess behind the candidate>",
            &format!("CREATE SPECIFICATION npalgc_candidate (\n{clauses})"),
        );
        let id = self.sources.add(source.clone());
        let statement =
            Script::new(&source.text, id, self.dialect()).next().ok_or_else(|| Error::internal("no statement"))??;
        let parsed = Parsed {
            specification: parse_specification(&statement)?,
            renderer: self.renderer(statement)?,
            warnings: Vec::new(),
        };
        let mut problem = self.problem(&Input::Sql(&parsed), &mut Vec::new())?;
        let Grounding { model, reading, .. } = self.ground(&mut problem, Mode::Complete, &mut Vec::new())?;
        Ok(search::satisfy(model, &[], &self.budget)?.map(|solution| reading.guessed(&solution)))
    }
}
