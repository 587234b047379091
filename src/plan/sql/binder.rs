//! The state of the translation, and the types that its parts pass to each other.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::scope::Scope;
use super::views::View;
use crate::base::error::plural;
use crate::base::{Error, Result, Span};
use crate::database::{Collation, Column, ColumnType, Database};
use crate::plan::{Cond, Parameters, Plan, RelationId, Scalar};
use crate::syntax::sql::tree::Specification;
use crate::syntax::sql::{Renderer, TableMention};
use crate::syntax::{Dialect, Name};

/// The statement being translated: the specification, or a view that it uses.
pub struct Text<'a> {
    pub renderer: &'a Renderer,
    mentions: Vec<TableMention>,
}

impl<'a> Text<'a> {
    pub fn new(renderer: &'a Renderer) -> Self {
        Self { renderer, mentions: renderer.statement.table_mentions() }
    }

    /// The names with no schema that stand for tables in `span`.
    pub fn tables_in(&self, span: Span) -> impl Iterator<Item = &str> {
        let first = self.mentions.partition_point(|mention| mention.span.start < span.start);
        let inside = self.mentions[first..].iter().take_while(move |mention| mention.span.end <= span.end);
        inside.filter(|mention| mention.schema.is_none()).map(|mention| mention.name.text.as_str())
    }
}

/// A relation with the names and types of its columns.
#[derive(Clone)]
pub struct Bound {
    pub relation: RelationId,
    pub columns: Vec<Column>,
}

impl Bound {
    /// Applies a list of column names, if there is one.
    pub fn rename(&mut self, names: &[Name], table: &Name) -> Result<()> {
        if !names.is_empty() && names.len() != self.columns.len() {
            let message = format!(
                "`{}` names {}, but its query has {}",
                table.text,
                plural(names.len(), "column"),
                self.columns.len()
            );
            return Err(Error::input(message).at(table.span));
        }
        self.columns.iter_mut().zip(names).for_each(|(column, name)| column.name = name.text.clone());
        Ok(())
    }
}

/// Where an expression's collation comes from. In a comparison the later of these wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Collating {
    Default,
    Column,
    Explicit,
}

#[derive(Clone)]
pub struct Typed {
    pub value: Scalar,
    pub kind: ColumnType,
    pub collating: Collating,
    /// Whether it is certainly a number or NULL.
    pub numeric: bool,
    /// Whether it is a quoted text or NULL in the query, which in PostgreSQL takes the type of what it meets.
    pub adaptable: bool,
    /// The guessed table and column that it is.
    pub origin: Option<(usize, usize)>,
}

impl Typed {
    pub fn new(value: Scalar, kind: ColumnType) -> Self {
        Self { value, kind, collating: Collating::Default, numeric: false, adaptable: false, origin: None }
    }

    pub fn number(value: Scalar, kind: ColumnType) -> Self {
        Self { numeric: true, ..Self::new(value, kind) }
    }

    pub fn column(value: Scalar, kind: ColumnType) -> Self {
        Self { collating: Collating::Column, ..Self::new(value, kind) }
    }
}

/// When an SQL condition is TRUE and when it is FALSE. Otherwise it is NULL.
#[derive(Clone)]
pub struct Truth {
    pub yes: Cond,
    pub no: Cond,
}

/// A guessed table or a `WITH` table.
pub struct NamedTable {
    pub name: String,
    pub meaning: Meaning,
}

pub enum Meaning {
    Native(Bound),
    /// With a query that gives it, and that needs nothing but the database.
    Data(Bound, String),
    /// A recursive table, inside its own step: the one row that the step is applied to.
    CurrentRow(Vec<(String, Typed)>),
}

impl NamedTable {
    pub fn native(name: &str, bound: Bound) -> Self {
        Self { name: name.to_owned(), meaning: Meaning::Native(bound) }
    }
}

pub struct Binder<'a> {
    pub plan: Plan,
    pub database: &'a mut dyn Database,
    pub dialect: Dialect,
    /// How `BINARY` orders text.
    pub binary_order: Collation,
    pub text: std::rc::Rc<Text<'a>>,
    pub specification: &'a Specification,
    pub views: &'a [View],
    pub parameters: &'a Parameters,
    /// The guessed tables and the views, of which there are `declared`, and then the `WITH` tables in scope.
    pub named: Vec<NamedTable>,
    pub declared: usize,
    /// By the SQL that names them.
    pub stored: FxHashMap<String, Bound>,
    /// The columns of the last arm of each compound query, by that arm's place.
    pub last_arms: FxHashMap<Span, Vec<Column>>,
    pub scopes: Vec<Scope<'a>>,
    /// The guessed table being defined, in which search spaces may stand.
    pub guessing: Option<&'a str>,
    /// Inside a subquery that the database can take over, if translating it fails.
    pub delegable: bool,
    /// Set by a refusal that the database could not make good.
    pub refusal_is_final: bool,
    pub open_views: Vec<&'a str>,
    pub lookups: BTreeSet<(usize, usize)>,
    pub distances: BTreeSet<(usize, usize)>,
    pub warnings: Vec<Error>,
}

impl<'a> Binder<'a> {
    pub fn new(
        text: Text<'a>,
        specification: &'a Specification,
        views: &'a [View],
        parameters: &'a Parameters,
        database: &'a mut dyn Database,
    ) -> Result<Self> {
        Ok(Self {
            plan: Plan::default(),
            binary_order: database.binary_order()?,
            dialect: database.dialect(),
            database,
            text: text.into(),
            specification,
            views,
            parameters,
            named: Vec::new(),
            declared: 0,
            stored: FxHashMap::default(),
            last_arms: FxHashMap::default(),
            scopes: Vec::new(),
            guessing: None,
            delegable: false,
            refusal_is_final: false,
            open_views: Vec::new(),
            lookups: BTreeSet::new(),
            distances: BTreeSet::new(),
            warnings: Vec::new(),
        })
    }

    pub fn is_postgres(&self) -> bool {
        self.dialect == Dialect::Postgres
    }

    /// The SQL for an adaptable value.
    pub fn literal(&self, typed: &Typed) -> String {
        match typed.value {
            Scalar::Const(crate::base::Datum::Text(text)) => self.dialect.quote_text(&text),
            _ => "NULL".to_owned(),
        }
    }

    pub fn named_table(&self, name: &str) -> Option<&NamedTable> {
        self.named.iter().rev().find(|table| self.dialect.same_name(&table.name, name))
    }

    /// A value that is about to be used more than once. A large one becomes a subquery, so that nesting such uses
    /// does not double the plan at each level.
    pub fn shared(&mut self, mut typed: Typed, span: Span) -> Typed {
        if typed.value.size() > 40 {
            typed.value = Scalar::subquery(self.plan.select(Vec::new(), Cond::TRUE, vec![typed.value], span), 0);
        }
        typed
    }
}

pub fn refuse(what: impl std::fmt::Display, span: Span) -> Error {
    Error::unsupported(format_args!("{what} over a guessed table")).at(span)
}
