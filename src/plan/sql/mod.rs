//! conSQL to the plan: resolves names against the database, compiles SQL's three-valued conditions to two-valued
//! ones, and leaves to the database whatever touches no guess.

mod binder;
mod compound_types;
mod delegate;
mod distances;
mod empty_sums;
mod from;
mod functions;
mod gauges;
mod grouping;
mod intervals;
mod predicate;
mod query;
mod scope;
mod select;
mod space;
mod statistics;
mod types;
mod value;
mod views;
mod windows;

use binder::{Binder, NamedTable, Text};
pub use gauges::Gauge;
use views::View;

use super::{Constraint, Objective, Parameters, Plan};
use crate::base::{Error, Result, Sources, Span};
use crate::database::{Class, Column, ColumnType, Database, Rows, results};
use crate::syntax::Dialect;
use crate::syntax::sql::tree::{Check, Definition, ExprKind, Specification};
use crate::syntax::sql::{Renderer, quote};

/// A specification as a plan, and as the SQL with which the database checks a solution.
pub struct Compiled {
    pub plan: Plan,
    pub recheck: Recheck,
    pub warnings: Vec<Error>,
}

#[derive(Default)]
pub struct Recheck {
    /// The guessed tables, with no rows.
    pub tables: Vec<Rows>,
    /// The guessed columns that queries look rows up by, as table and column.
    pub lookups: Vec<(usize, usize)>,
    /// The guessed columns that [`CheckQuery::indexed`] takes to hold only whole numbers.
    pub distances: Vec<(usize, usize)>,
    /// Statements that let the user's views see the guessed tables.
    pub views: Vec<String>,
    pub checks: Vec<CheckQuery>,
    pub objectives: Vec<(Span, String)>,
    pub returns: Vec<ReturnQuery>,
}

pub struct CheckQuery {
    pub name: String,
    pub span: Span,
    /// Gives 1 if the condition is true.
    pub sql: String,
    /// The same, with what its distances imply.
    pub indexed: String,
    /// For each `NOT EXISTS (query)` among the condition's conjuncts, the query: its rows are what breaks the check.
    pub violations: Vec<String>,
    pub gauges: Vec<Gauge>,
}

pub struct ReturnQuery {
    pub name: String,
    pub span: Span,
    /// The user's own names for the columns, if any.
    pub columns: Vec<String>,
    pub sql: String,
    /// With no rewriting, so that the database names columns and places mistakes by the user's text.
    pub plain: String,
}

pub fn compile(
    specification: &Specification,
    renderer: &Renderer,
    parameters: &Parameters,
    database: &mut dyn Database,
    sources: &mut Sources,
) -> Result<Compiled> {
    if specification.guesses.is_empty() {
        return Err(Error::input("a specification needs at least one GUESS TABLE").at(specification.name.span));
    }
    let views: Vec<View> = views::over_guesses(specification, database, sources)?;
    let mut binder = Binder::new(Text::new(renderer), specification, &views, parameters, database)?;
    let mut recheck = Recheck::default();
    let mut tables = Vec::from_iter(
        specification.guesses.iter().map(|own| (own, true)).chain(specification.views.iter().map(|own| (own, false))),
    );
    tables.sort_by_key(|own| own.0.name.span.start);
    for (table, is_guess) in tables {
        binder.check_new_name(&table.name, is_guess)?;
        if is_guess {
            recheck.tables.push(binder.guess_table(table)?)
        } else {
            binder.own_view(table)?
        }
        binder.declared = binder.named.len();
    }
    for (number, check) in (1..).zip(&specification.checks) {
        binder.refuse_randomness(check.span)?;
        let name = check.name.as_ref().map_or(format!("CHECK {number}"), |name| name.text.clone());
        let condition = binder.truth(&check.condition)?.yes;
        binder.plan.constraints.push(Constraint { name: name.clone(), span: check.span, condition });
        recheck.checks.push(check_query(renderer, check, name));
    }
    for objective in &specification.objectives {
        let span = objective.value.span;
        binder.refuse_randomness(span)?;
        empty_sums::find(&objective.value, &renderer.statement).into_iter().for_each(|sum| renderer.zero_if_empty(sum));
        let (mut typed, mut sql) = (binder.value(&objective.value)?, "{}");
        if intervals::is_interval(typed.kind) {
            (typed, sql) = (binder.in_seconds(&typed, span)?, "EXTRACT(EPOCH FROM {})");
        }
        let is_moment =
            typed.kind.class == Class::Canonical && typed.kind.collation == crate::database::Collation::Binary;
        if binder.dialect == Dialect::Postgres && !typed.kind.class.is_numeric() && !is_moment {
            return Err(Error::input("an objective must be a number, a date or a time").at(span));
        }
        binder.plan.objectives.push(Objective { maximize: objective.maximize, value: typed.value, span });
        recheck.objectives.push((span, format!("SELECT {}", sql.replace("{}", &renderer.expr(&objective.value)))));
    }
    recheck.returns = returns(specification, renderer)?;
    recheck.views = views
        .iter()
        .map(View::temporary)
        .chain(specification.views.iter().map(|view| views::temporary(view, renderer)))
        .collect();
    recheck.lookups = binder.lookups.into_iter().collect();
    recheck.distances = binder.distances.into_iter().collect();
    Ok(Compiled { plan: binder.plan, recheck, warnings: binder.warnings })
}

pub fn unset_parameter(name: &crate::syntax::Name) -> Error {
    Error::input(format!("the parameter `:{}` has no value", name.text))
        .at(name.span)
        .hint(format!("set it with -D {}=…", name.text))
}

fn check_query(renderer: &Renderer, check: &Check, name: String) -> CheckQuery {
    let violations = check.condition.conjuncts().iter().filter_map(|conjunct| match &*conjunct.kind {
        ExprKind::Not(inner) => {
            if let ExprKind::Exists(query) = &*inner.kind {
                Some(renderer.query_with_keys(query))
            } else {
                None
            }
        }
        _ => None,
    });
    let test = || format!("SELECT CASE WHEN {} THEN 1 ELSE 0 END", renderer.expr(&check.condition));
    CheckQuery {
        name,
        span: check.span,
        sql: test(),
        indexed: renderer.with_implied(test),
        violations: violations.collect(),
        gauges: gauges::of(renderer, &check.condition),
    }
}

fn returns(specification: &Specification, renderer: &Renderer) -> Result<Vec<ReturnQuery>> {
    let explicit = !specification.returns.is_empty();
    let mut returns: Vec<ReturnQuery> = Vec::new();
    for Definition { name, columns, query } in if explicit { &specification.returns } else { &specification.guesses } {
        if [results::ANSWER, results::STATUS].iter().any(|own| own.eq_ignore_ascii_case(&name.text)) {
            return Err(Error::input(format!("`{}` is already a table of every specification's results", name.text))
                .at(name.span));
        }
        if returns.iter().any(|earlier| renderer.statement.dialect.same_name(&earlier.name, &name.text)) {
            return Err(Error::input(format!("the table `{}` is already returned", name.text)).at(name.span));
        }
        let whole = format!("SELECT * FROM {}", quote(&name.text));
        let (sql, plain) =
            if explicit { (renderer.query(query), renderer.plain(query.span)) } else { (whole.clone(), whole) };
        returns.push(ReturnQuery {
            name: name.text.clone(),
            span: query.span,
            columns: columns.iter().map(|column| column.text.clone()).collect(),
            sql,
            plain,
        });
    }
    Ok(returns)
}

impl<'a> Binder<'a> {
    fn check_new_name(&mut self, name: &crate::syntax::Name, is_guess: bool) -> Result<()> {
        let exists = self.database.describe(&format!("SELECT * FROM {}", quote(&name.text))).is_ok();
        if exists || self.named_table(&name.text).is_some() {
            let is_view = self
                .specification
                .views
                .iter()
                .any(|view| view.name.span.start < name.span.start && view.name.key() == name.key());
            let what = if exists {
                "a table of the database"
            } else if is_view {
                "a view"
            } else {
                "guessed"
            };
            return Err(Error::input(format!("`{}` is already {what}", name.text))
                .at(name.span)
                .hint(format!("give the {} a name of its own", if is_guess { "guessed table" } else { "view" })));
        }
        Ok(())
    }

    fn guess_table(&mut self, guess: &'a Definition) -> Result<Rows> {
        let name = &guess.name;
        self.guessing = Some(&name.text);
        let mut bound = self.native_query(&guess.query)?;
        self.guessing = None;
        bound.rename(&guess.columns, name)?;
        for (at, column) in bound.columns.iter().enumerate() {
            if bound.columns[..at].iter().any(|earlier| self.dialect.same_name(&earlier.name, &column.name)) {
                let error =
                    Error::input(format!("the guessed table `{}` has two columns named `{}`", name.text, column.name));
                return Err(error
                    .at(name.span)
                    .hint(format!("name its columns: GUESS TABLE {}(a, b, …) AS …", name.text)));
            }
        }
        // A table's column always has an affinity, though it may be the one that converts nothing.
        for Column { kind: ColumnType { class, .. }, .. } in &mut bound.columns {
            *class = if *class == Class::Computed { Class::Untyped } else { *class };
        }
        let rows = Rows { name: name.text.clone(), columns: bound.columns.clone(), cells: Vec::new() };
        self.plan.guessed_tables.push(bound.relation);
        self.named.push(NamedTable::native(&name.text, bound));
        Ok(rows)
    }
}
