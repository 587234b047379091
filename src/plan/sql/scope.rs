//! Resolves column names, from the innermost query outward.

use super::binder::{Binder, Meaning, NamedTable, Typed};
use super::grouping::Grouping;
use crate::base::error::nearest;
use crate::base::{Error, Result, Span};
use crate::syntax::Name;
use crate::syntax::sql::spelt;
use crate::syntax::sql::tree::Expr;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Visibility {
    Everywhere,
    /// One side of a `USING` column.
    Qualified,
    /// `rowid`, which `*` leaves out.
    ByName,
}

#[derive(Clone)]
pub struct ScopeColumn {
    pub table: Option<String>,
    pub name: String,
    pub typed: Typed,
    pub visibility: Visibility,
}

#[derive(Default)]
pub struct Scope<'a> {
    pub columns: Vec<ScopeColumn>,
    /// The select list's names, which SQLite lets the other clauses use.
    pub aliases: Vec<(&'a Name, &'a Expr)>,
    /// Present while the clauses that come after grouping are translated.
    pub grouping: Option<Grouping>,
    /// Present while the select list and `ORDER BY` are translated.
    pub windowing: Option<super::windows::Windowing<'a>>,
    /// Counts the references to this scope's columns.
    pub references: usize,
}

/// Where a name leads: a scope, and a column or alias of it.
#[derive(Clone, Copy)]
pub enum Found {
    Column(usize, usize),
    Alias(usize, usize),
}

fn written(path: &[Name]) -> String {
    path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".")
}

impl<'a> Binder<'a> {
    /// Runs `work` with `scope` innermost, and gives the scope back.
    pub(super) fn inside<T>(
        &mut self,
        scope: Scope<'a>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Scope<'a>)> {
        self.scopes.push(scope);
        let outcome = work(self);
        let scope = self.scopes.pop().unwrap_or_default();
        outcome.map(|value| (value, scope))
    }

    pub(super) fn find(&self, path: &[Name], span: Span) -> Result<Option<Found>> {
        let Some((name, qualifiers)) = path.split_last() else { return Ok(None) };
        let is = |own: &str, name: &Name| self.dialect.same_name(own, &name.text);
        for (depth, scope) in self.scopes.iter().enumerate().rev() {
            let fits = |column: &ScopeColumn| match qualifiers.last() {
                Some(table) => column.table.as_ref().is_some_and(|own| is(own, table)),
                None => column.visibility != Visibility::Qualified,
            };
            let mut matches =
                scope.columns.iter().enumerate().filter(|(_, column)| is(&column.name, name) && fits(column));
            match (matches.next(), matches.next()) {
                (Some((at, _)), None) => return Ok(Some(Found::Column(depth, at))),
                (Some((_, first)), Some((_, second))) => {
                    let error = Error::input(format!("the column name `{}` is ambiguous", written(path))).at(span);
                    return Err(match (&first.table, &second.table) {
                        (Some(a), Some(b)) if a != b => error.hint(format!("write `{a}.{0}` or `{b}.{0}`", name.text)),
                        _ => error.hint("two columns have this name; rename one of them"),
                    });
                }
                _ => {}
            }
            if let Some(at) = scope.aliases.iter().position(|(alias, _)| qualifiers.is_empty() && is(&alias.text, name))
            {
                return Ok(Some(Found::Alias(depth, at)));
            }
        }
        Ok(None)
    }

    pub(super) fn reference(&mut self, found: Found, span: Span) -> Result<Typed> {
        match found {
            Found::Column(depth, at) => {
                self.scopes[depth].references += 1;
                let typed = self.scopes[depth].columns[at].typed.clone();
                self.after_grouping(depth, typed, span)
            }
            Found::Alias(depth, at) => {
                // The aliased expression is read in its own query, where it sees no aliases.
                let inner = self.scopes.split_off(depth + 1);
                let aliases = std::mem::take(&mut self.scopes[depth].aliases);
                let typed = self.value(aliases[at].1);
                self.scopes[depth].aliases = aliases;
                self.scopes.extend(inner);
                typed
            }
        }
    }

    pub(super) fn unknown_column(&self, path: &[Name], span: Span) -> Error {
        let columns = || self.scopes.iter().rev().flat_map(|scope| &scope.columns);
        let (name, table) = (&path[path.len() - 1], path.len().checked_sub(2).map(|at| &path[at]));
        let belongs = |column: &&ScopeColumn| {
            table.is_none_or(|table| column.table.as_ref().is_some_and(|own| self.dialect.same_name(own, &table.text)))
        };
        let error = Error::input(format!("unknown column `{}`", written(path))).at(span);
        if let Some(hint) = self.about_whole_tables(name, span) {
            return error.hint(hint);
        }
        let known: Vec<String> = columns().filter(belongs).map(|column| column.name.clone()).collect();
        let spell = |name: &str| spelt(name, self.dialect);
        match table {
            Some(table) if known.is_empty() => {
                let tables = Vec::from_iter(columns().filter_map(|column| column.table.clone()));
                Error::input(format!(
                    "unknown table `{}` in the column `{}`: it is not in FROM",
                    table.text,
                    written(path)
                ))
                .at(table.span)
                .among(&table.text, "tables here", &tables, spell)
            }
            _ if self.text.renderer.plain(span).starts_with('"') && nearest(&name.text, &known).is_none() => error
                .among(&name.text, "columns here", &known, spell)
                .also("double quotes make a name; text goes in single quotes"),
            _ => error.among(&name.text, "columns here", &known, spell),
        }
    }

    /// What to write for a column that stands in a `CHECK` or an objective with no query around it.
    fn about_whole_tables(&self, column: &Name, span: Span) -> Option<String> {
        let has_column = |table: &&NamedTable| matches!(&table.meaning, Meaning::Native(own) if own.columns.iter().any(|own| self.dialect.same_name(&own.name, &column.text)));
        let table =
            self.named.iter().find(has_column).filter(|_| self.scopes.iter().all(|scope| scope.columns.is_empty()))?;
        let (table, plain) = (spelt(&table.name, self.dialect), |span| self.text.renderer.plain(span));
        let contains =
            |expr: &&Expr| expr.span.source == span.source && expr.span.range().contains(&(span.start as usize));
        let check = self.specification.checks.iter().map(|check| &check.condition).find(contains).map(|own| {
            format!("a CHECK is about whole tables, and not each row; write CHECK (NOT EXISTS (SELECT * FROM {table} WHERE NOT ({})))", plain(own.span))
        });
        let objective = self.specification.objectives.iter().map(|own| &own.value).find(contains);
        check.or(objective
            .map(|own| format!("an objective is one value, such as (SELECT SUM({}) FROM {table})", plain(own.span))))
    }
}
