//! Reads SQL beside the data that it will meet, before it runs. It warns of what cannot be meant, and has the flags,
//! dates and times of data files converted where they meet other spellings.

mod comparisons;
mod expressions;
mod guesses;
mod joins;
mod names;
mod samples;
mod uses;

use std::rc::Rc;

use names::{Relation, Scope};
use rustc_hash::FxHashMap;
use samples::{Sample, Stored};

use crate::base::{Error, Span};
use crate::database::Database;
use crate::database::files::Kind;
use crate::plan::Parameters;
use crate::syntax::Dialect;
use crate::syntax::sql::tree::Specification;
use crate::syntax::sql::{Renderer, parse_inner_query};

/// A table that came from a data file.
pub struct DataTable {
    pub name: String,
    pub columns: Vec<(String, Kind)>,
}

pub struct Lint<'a> {
    renderer: &'a mut Renderer,
    database: &'a mut dyn Database,
    dialect: Dialect,
    files: &'a [DataTable],
    parameters: &'a Parameters,
    /// Whether the database may still be asked. The first failure ends that, and the statement itself will report it.
    may_ask: bool,
    tables: Option<Vec<String>>,
    views: Option<Vec<(String, String)>>,
    samples: FxHashMap<(String, String), Option<Rc<Sample>>>,
    /// The guesses, views and `WITH` tables in scope, and the tables met so far.
    named: Vec<(String, Relation)>,
    stored: Vec<(String, Relation)>,
    scopes: Vec<Scope>,
    /// The stored views being read for their columns. Nothing in them is warned of or converted.
    open_views: usize,
    /// The columns that are not expected to hold NULL, each with what a NULL does there.
    filled: Vec<(Rc<Stored>, Span, &'static str)>,
    tested_for_null: Vec<Rc<Stored>>,
    warnings: Vec<Error>,
}

impl<'a> Lint<'a> {
    pub fn new(
        renderer: &'a mut Renderer,
        database: &'a mut dyn Database,
        files: &'a [DataTable],
        parameters: &'a Parameters,
    ) -> Self {
        let (tables, views, samples, named, stored, scopes, filled, tested_for_null, warnings) = Default::default();
        let (dialect, may_ask, open_views) = (database.dialect(), true, 0);
        Self {
            renderer,
            database,
            dialect,
            files,
            parameters,
            may_ask,
            tables,
            views,
            samples,
            named,
            stored,
            scopes,
            open_views,
            filled,
            tested_for_null,
            warnings,
        }
    }

    /// An ordinary statement. Unless `may_ask`, only what is known of the data files is used. None if it holds no query.
    pub fn statement(mut self, may_ask: bool) -> Option<Vec<Error>> {
        let is_converted = |own: &(String, Kind)| matches!(own.1, Kind::Flag | Kind::Moment { .. });
        if !may_ask && !self.files.iter().flat_map(|table| &table.columns).any(is_converted) {
            return None;
        }
        self.may_ask = may_ask;
        match parse_inner_query(&self.renderer.statement)? {
            Ok(query) => self.sheltered(|lint| drop(lint.query(&query))),
            Err(_) => self.unread(self.renderer.statement.span()),
        }
        Some(self.warnings)
    }

    pub fn specification(mut self, specification: &Specification) -> Vec<Error> {
        self.sheltered(|lint| {
            let mut tables = Vec::from_iter(specification.guesses.iter().chain(&specification.views));
            tables.sort_by_key(|table| table.name.span.start);
            tables.into_iter().for_each(|table| lint.define(table));
            specification.objectives.iter().for_each(|objective| lint.objective(&objective.value));
            specification.checks.iter().for_each(|check| lint.condition(&check.condition));
            lint.unexpected_nulls();
            specification.returns.iter().for_each(|table| drop(lint.query(&table.query)));
            lint.clauses_without_guess(specification);
        });
        self.warnings.sort_by_key(|warning| warning.span().map(|span| span.start));
        self.warnings
    }

    /// On PostgreSQL a failed query would spoil the user's transaction.
    fn sheltered(&mut self, work: impl FnOnce(&mut Self)) {
        let begins = self.may_ask && self.dialect == Dialect::Postgres;
        self.may_ask &= !begins || self.database.begin(false).is_ok();
        let has_begun = begins && self.may_ask;
        work(self);
        if has_begun {
            // A failure here means a lost connection, which the statement reports.
            let _ = self.database.end(false);
        }
    }

    /// The same thing is said once.
    fn warn(&mut self, span: Span, message: String, hint: impl Into<String>) {
        if self.open_views == 0 && self.warnings.iter().all(|earlier| earlier.message() != message) {
            self.warnings.push(Error::input(message).at(span).hint(hint));
        }
    }

    /// The user's own text, cut short.
    fn written(&self, span: Span) -> String {
        let line = if self.open_views == 0 { self.renderer.written(span) } else { String::new() };
        if line.chars().count() > 50 { line.chars().take(49).chain(['…']).collect() } else { line }
    }
}
