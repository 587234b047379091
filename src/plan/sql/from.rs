//! `FROM` clauses. Inner joins stay flat, so that the grounder is free to order them.

use std::rc::Rc;

use super::binder::{Binder, Bound, Meaning, Typed, refuse};
use super::scope::{Scope, ScopeColumn, Visibility};
use crate::base::{Comparison, Error, ErrorKind, Result, Span};
use crate::plan::{Cond, Function, Label, Relation, RelationId, Scalar, Source};
use crate::syntax::Name;
use crate::syntax::sql::quote;
use crate::syntax::sql::tree::{Factor, FactorKind, Join, JoinKind, Matching};

/// Sources, the conditions that join them, and the columns that they offer.
#[derive(Default)]
pub struct Joined {
    pub sources: Vec<Source>,
    pub filter: Vec<Cond>,
    pub columns: Vec<ScopeColumn>,
}

impl Joined {
    fn append(&mut self, other: Joined) {
        self.sources.extend(other.sources);
        self.filter.extend(other.filter);
        self.columns.extend(other.columns);
    }

    pub fn values(&self) -> Vec<Scalar> {
        self.columns.iter().map(|column| column.typed.value.clone()).collect()
    }
}

impl<'a> Binder<'a> {
    pub(super) fn from(&mut self, joins: &'a [Join]) -> Result<Joined> {
        let (mut earlier, mut left) = (Joined::default(), Joined::default());
        for join in joins {
            // In PostgreSQL a comma binds less tightly than JOIN.
            if join.kind == JoinKind::Comma && self.is_postgres() {
                earlier.append(std::mem::take(&mut left));
            }
            let right = self.factor(&join.factor)?;
            left = self.join(left, right, join)?;
        }
        earlier.append(left);
        Ok(earlier)
    }

    fn join(&mut self, mut left: Joined, mut right: Joined, join: &'a Join) -> Result<Joined> {
        let span = join.factor.span;
        let pairs = self.common_columns(&left.columns, &right.columns, &join.matching)?;
        let mut conditions = Vec::new();
        for &(a, b) in &pairs {
            conditions.push(
                self.compare_rows(
                    Comparison::Eq,
                    &[left.columns[a].typed.clone()],
                    &[right.columns[b].typed.clone()],
                    span,
                )?
                .yes,
            );
        }
        if let Matching::On(condition) = &join.matching {
            let scope = Scope { columns: [&left.columns[..], &right.columns].concat(), ..Scope::default() };
            conditions.push(self.inside(scope, |binder| binder.truth(condition))?.0.yes);
        }
        let (on, split) = (Cond::all(conditions), left.columns.len());
        if (right.sources.is_empty() && matches!(join.kind, JoinKind::Left | JoinKind::Full))
            || (left.sources.is_empty() && matches!(join.kind, JoinKind::Right | JoinKind::Full))
        {
            return Err(refuse("an outer join that pads a recursive table", span));
        }
        match join.kind {
            JoinKind::Comma | JoinKind::Inner => {
                right.filter.push(on);
                left.append(right);
            }
            JoinKind::Left => left.append(self.padded(&right, on, span)),
            JoinKind::Right => {
                left = self.padded(&left, on, span);
                left.append(right);
            }
            JoinKind::Full => left = self.full_join(left, right, on, span),
        }
        let mut columns = std::mem::take(&mut left.columns);
        let mut merged = Vec::new();
        for (a, b) in pairs {
            let sides = vec![columns[a].typed.value.clone(), columns[split + b].typed.value.clone()];
            let value = match join.kind {
                JoinKind::Right => sides[1].clone(),
                JoinKind::Full => Scalar::Call(Function::Coalesce, sides),
                _ => sides[0].clone(),
            };
            merged.push((
                a,
                ScopeColumn { table: None, typed: Typed { value, ..columns[a].typed.clone() }, ..columns[a].clone() },
            ));
            [a, split + b].into_iter().for_each(|side| columns[side].visibility = Visibility::Qualified);
        }
        // `*` shows a common column where the left one stood in SQLite, and first in PostgreSQL.
        merged.iter_mut().filter(|_| self.is_postgres()).for_each(|(at, _)| *at = 0);
        merged.sort_by_key(|(at, _)| *at);
        merged.into_iter().rev().for_each(|(at, column)| columns.insert(at, column));
        Ok(Joined { columns, ..left })
    }

    /// The positions, on the left and on the right, of the columns that `USING` or `NATURAL` equates.
    fn common_columns(
        &self,
        left: &[ScopeColumn],
        right: &[ScopeColumn],
        matching: &Matching,
    ) -> Result<Vec<(usize, usize)>> {
        let position = |columns: &[ScopeColumn], name: &str| {
            columns.iter().position(|column| {
                column.visibility == Visibility::Everywhere && self.dialect.same_name(&column.name, name)
            })
        };
        let both = |name: &str| position(left, name).zip(position(right, name));
        let mut pairs: Vec<(usize, usize)> = match matching {
            Matching::Natural => left.iter().filter_map(|column| both(&column.name)).collect(),
            Matching::Using(names) => {
                let missing = |name: &Name| {
                    Error::input(format!("the column `{}` of USING is not in both tables", name.text)).at(name.span)
                };
                names.iter().map(|name| both(&name.text).ok_or_else(|| missing(name))).collect::<Result<_>>()?
            }
            _ => Vec::new(),
        };
        let mut seen = Vec::new();
        pairs.retain(|pair| {
            !seen.contains(pair) && {
                seen.push(*pair);
                true
            }
        });
        Ok(pairs)
    }

    pub(super) fn select_joined(
        &mut self,
        joined: &Joined,
        filter: Cond,
        output: Vec<Scalar>,
        span: Span,
    ) -> RelationId {
        self.plan.select(joined.sources.clone(), Cond::all(joined.filter.iter().cloned().chain([filter])), output, span)
    }

    /// One source in place of many, offering the same columns.
    pub(super) fn offer(&mut self, relation: RelationId, mut columns: Vec<ScopeColumn>) -> Joined {
        let (source, variables) = self.plan.source(relation);
        columns.iter_mut().zip(variables).for_each(|(column, variable)| column.typed.value = Scalar::Var(variable));
        Joined { sources: vec![source], filter: Vec::new(), columns }
    }

    /// The rows of `side` that match the other side's current row, or else a row of NULLs.
    fn padded(&mut self, side: &Joined, on: Cond, span: Span) -> Joined {
        let matches = self.select_joined(side, on, side.values(), span);
        let padded = self.plan.add(Relation::Padded(matches), span);
        self.offer(padded, side.columns.clone())
    }

    fn full_join(&mut self, mut left: Joined, right: Joined, on: Cond, span: Span) -> Joined {
        let unmatched = Cond::Exists(self.select_joined(&left, on.clone(), Vec::new(), span)).negated();
        let right_only = self.select_joined(
            &right,
            unmatched,
            [vec![Scalar::NULL; left.columns.len()], right.values()].concat(),
            span,
        );
        left.append(self.padded(&right, on, span));
        let left_join = self.select_joined(&left, Cond::TRUE, left.values(), span);
        let union = self.plan.add(Relation::Union(vec![left_join, right_only]), span);
        self.offer(union, left.columns)
    }

    fn factor(&mut self, factor: &'a Factor) -> Result<Joined> {
        let span = factor.span;
        let (mut joined, name) = match &factor.kind {
            FactorKind::Nested(inner) => (self.from(inner)?, None),
            FactorKind::Space(kind, of) => (self.space(kind, of, span)?, None),
            FactorKind::Derived(query) => (self.query(query).map(|bound| self.scan(bound))?, None),
            FactorKind::Table(path) => (self.table_factor(path, span)?, path.last()),
            FactorKind::Function(path, _) => (self.table_function(factor, &path[path.len() - 1])?, path.last()),
        };
        let Some(alias) = factor.alias.as_ref().or(name) else { return Ok(joined) };
        joined.columns.retain(|column| column.visibility != Visibility::Qualified);
        if factor.columns.len() > joined.columns.len() {
            return Err(Error::input(format!("`{}` names more columns than its table has", alias.text)).at(alias.span));
        }
        joined.columns.iter_mut().zip(&factor.columns).for_each(|(column, name)| column.name = name.text.clone());
        joined.columns.iter_mut().for_each(|column| column.table = Some(alias.text.clone()));
        if let ([source], false) = (&mut joined.sources[..], matches!(factor.kind, FactorKind::Nested(_))) {
            let shown = joined.columns.iter().filter(|column| column.visibility == Visibility::Everywhere);
            let table = name.unwrap_or(alias).text.clone();
            source.label = Some(Rc::new(Label {
                table,
                alias: alias.text.clone(),
                columns: shown.map(|column| column.name.clone()).collect(),
            }));
        }
        Ok(joined)
    }

    fn scan(&mut self, bound: Bound) -> Joined {
        let guess = self.plan.guessed_tables.iter().position(|&table| table == bound.relation);
        let column = |(at, column): (usize, crate::database::Column)| {
            let typed = Typed { origin: guess.map(|guess| (guess, at)), ..Typed::column(Scalar::NULL, column.kind) };
            ScopeColumn { table: None, name: column.name, typed, visibility: Visibility::Everywhere }
        };
        self.offer(bound.relation, bound.columns.into_iter().enumerate().map(column).collect())
    }

    fn table_factor(&mut self, path: &[Name], span: Span) -> Result<Joined> {
        if let [name] = path
            && let Some(Meaning::CurrentRow(row)) = self.named_table(&name.text).map(|table| &table.meaning)
        {
            let column = |(name, typed): &(String, Typed)| ScopeColumn {
                table: None,
                name: name.clone(),
                typed: typed.clone(),
                visibility: Visibility::Everywhere,
            };
            return Ok(Joined { columns: row.iter().map(column).collect(), ..Joined::default() });
        }
        let bound = self.table(path, span)?;
        let has_rowid = match &self.plan[bound.relation].relation {
            Relation::Table { columns, .. } => columns.last() == Some(&Some("rowid".to_owned())),
            _ => false,
        };
        let mut joined = self.scan(bound);
        joined
            .columns
            .last_mut()
            .filter(|_| has_rowid)
            .into_iter()
            .for_each(|rowid| rowid.visibility = Visibility::ByName);
        Ok(joined)
    }

    pub(super) fn table(&mut self, path: &[Name], span: Span) -> Result<Bound> {
        if let [name] = path {
            if let Some(Meaning::Native(bound) | Meaning::Data(bound, _)) =
                self.named_table(&name.text).map(|table| &table.meaning)
            {
                return Ok(bound.clone());
            }
            if let Some(view) = self.views.iter().find(|view| self.dialect.same_name(&view.name, &name.text)) {
                return self.view(view, span);
            }
        }
        let from = self.text.renderer.plain(span);
        if let Some(known) = self.stored.get(&from) {
            return Ok(known.clone());
        }
        let mut columns = self
            .database
            .describe(&format!("SELECT * FROM {from}"))
            .map_err(|error| self.unknown_table(path, span, error))?;
        let mut selected: Vec<Option<String>> = columns.iter().map(|column| Some(quote(&column.name))).collect();
        let statement = &self.text.renderer.statement;
        if statement.tokens.iter().any(|token| token.is_word(&statement.text, "rowid"))
            && !columns.iter().any(|column| column.name.eq_ignore_ascii_case("rowid"))
            && let Ok(rowid) = self.database.describe(&format!("SELECT rowid AS rowid FROM {from}"))
        {
            columns.extend(rowid);
            selected.push(Some("rowid".to_owned()));
        }
        let relation = self.plan.add(Relation::Table { from: from.clone(), columns: selected }, span);
        Ok(self.stored.entry(from).or_insert(Bound { relation, columns }).clone())
    }

    fn unknown_table(&mut self, path: &[Name], span: Span, cause: Error) -> Error {
        let name = &path[path.len() - 1].text;
        let is_missing = cause.message().starts_with("no such table") || cause.message().ends_with("does not exist");
        if cause.kind() != ErrorKind::Database
            || !is_missing
            || !cause.message().to_lowercase().contains(&name.to_lowercase())
        {
            return cause.at(span);
        }
        let guessed = self.specification.guesses.iter().map(|guess| guess.name.text.clone());
        let error = Error::input(format!("unknown table `{}`", self.text.renderer.statement.text[span.range()].trim()))
            .at(span);
        if guessed.clone().any(|guess| self.dialect.same_name(&guess, name)) {
            return error.hint("a guessed table can be used only after its own GUESS TABLE clause");
        }
        let mut known = self.database.tables().unwrap_or_default();
        let has_data = !known.is_empty();
        known.extend(self.named.iter().map(|table| table.name.clone()));
        if !has_data && crate::base::error::nearest(name, &known).is_none() {
            return error.hint("the database has no tables; give the data with --db or --data");
        }
        error.among(name, "tables", &known, |own| crate::syntax::sql::spelt(own, self.dialect))
    }

    fn table_function(&mut self, factor: &Factor, name: &Name) -> Result<Joined> {
        let refusal = || {
            refuse(
                format_args!("the table-valued function {}, with arguments that depend on the query,", name.text),
                factor.span,
            )
        };
        if self.touches_guess(factor.span) {
            return Err(refusal());
        }
        // PostgreSQL names a function's one column after its alias.
        let alias = factor.alias.as_ref().map_or(String::new(), |alias| format!(" AS {}", quote(&alias.text)));
        let sql =
            self.self_contained(format!("SELECT * FROM {}{alias}", self.text.renderer.plain(factor.span)), factor.span);
        match self.stored_query(sql, factor.span) {
            Err(error) if error.message().contains("column") || error.message().contains("FROM-clause") => {
                Err(refusal())
            }
            outcome => outcome.map(|bound| self.scan(bound)),
        }
    }
}
