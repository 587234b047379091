//! `--start`: the guessed tables of an earlier plan, from files or from the specification's last run.

use serde_json::Value as Json;

use super::problem::{Language, Problem};
use super::{Listener, Session};
use crate::base::{Datum, Error, Result};
use crate::database::results::{self, START};
use crate::database::{Class, Column, ColumnType, Rows, texts};

/// In place of a path, it asks for the last run's plan.
const STORED: &str = "stored";

fn text_column(name: &str) -> Column {
    Column { name: name.to_owned(), kind: ColumnType::of(Class::Text) }
}

/// A plan as it is stored: for each guess, its column names, and then its rows, each as a JSON array.
pub(super) fn stored_form(guesses: &[Rows]) -> Rows {
    let json = |datum: &Datum| match datum.key() {
        Datum::Null => Json::Null,
        Datum::Int(whole) => whole.into(),
        Datum::Text(text) => text.as_str().into(),
        other => other.as_f64().map_or(Json::Null, Json::from),
    };
    let mut cells = Vec::new();
    for guess in guesses {
        let names = Json::from_iter(guess.columns.iter().map(|column| column.name.as_str()));
        let rows = guess.iter().map(|row| ("row", Json::from_iter(row.iter().map(json))));
        cells.extend(
            [("columns", names)]
                .into_iter()
                .chain(rows)
                .flat_map(|(part, own)| [Datum::text(&guess.name), Datum::text(part), Datum::text(&own.to_string())]),
        );
    }
    Rows { name: START.to_owned(), columns: ["guess", "part", "cells"].map(text_column).into(), cells }
}

fn from_stored_form(cells: &[String]) -> Option<Vec<Rows>> {
    let mut guesses = indexmap::IndexMap::<&str, Rows>::new();
    let datum = |json: &Json| {
        json.as_i64()
            .map(Datum::Int)
            .or(json.as_f64().map(Datum::real))
            .or(json.as_str().map(Datum::text))
            .unwrap_or(Datum::Null)
    };
    for line in cells.chunks_exact(3) {
        let (guess, items) = (guesses.entry(&line[0]).or_default(), serde_json::from_str::<Vec<Json>>(&line[2]).ok()?);
        guess.name = line[0].clone();
        match line[1].as_str() {
            "columns" => {
                guess.columns = items.iter().map(|name| name.as_str().map(text_column)).collect::<Option<_>>()?
            }
            _ => guess.cells.extend(items.iter().map(datum)),
        }
    }
    guesses
        .into_values()
        .map(|guess| (!guess.columns.is_empty() && guess.cells.len() % guess.columns.len() == 0).then_some(guess))
        .collect()
}

impl Session {
    /// The cells of each guess; `None` if there is nothing to start from.
    pub(super) fn start(&mut self, problem: &Problem, listener: &mut dyn Listener) -> Result<Option<Vec<Vec<Datum>>>> {
        let tables = match &problem.start[..] {
            [] => return Ok(None),
            [only] if only.eq_ignore_ascii_case(STORED) => self.stored_plan(problem, listener)?,
            arguments => self.read_candidate(arguments, listener)?,
        };
        (!tables.is_empty()).then(|| self.guess_from(problem, &tables)).transpose()
    }

    fn stored_plan(&mut self, problem: &Problem, listener: &mut dyn Listener) -> Result<Vec<Rows>> {
        if matches!(problem.language, Language::Algebra(_)) {
            return Err(Error::unsupported("--start stored for an NP-Alg query, whose results are not stored")
                .hint("give the path of an earlier plan"));
        }
        let (dialect, mut plan) = (self.dialect(), Vec::new());
        let temporary = self
            .temporary_results
            .iter()
            .filter(|table| dialect.same_name(&table.specification, &problem.name))
            .cloned();
        let mut tables = Vec::from_iter(temporary).into_iter().chain(results::of(&mut *self.database, &problem.name)?);
        if let Some(table) = tables.find(|table| table.name == START) {
            let cells =
                texts(&mut *self.database, &format!("SELECT guess, part, cells FROM {}", table.reference(dialect)))?;
            plan = from_stored_form(&cells).ok_or_else(|| {
                Error::database(format!("{} has been changed, and is no longer a plan", table.dotted_name()))
            })?;
        }
        if plan.is_empty() {
            self.warn(
                Error::input(format!("no plan of `{}` is stored, so the search starts afresh", problem.name)),
                listener,
            )?;
        }
        Ok(plan)
    }
}
