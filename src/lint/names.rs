//! Follows each name through queries, views and guesses to the column of a table. What cannot be followed is unknown.

use std::rc::Rc;

use super::Lint;
use super::samples::{Origin, Stored};
use crate::syntax::sql::tree::{
    Core, CoreKind, Definition, Expr, Factor, FactorKind, From, Item, Matching, Order, Query, Range, Select, SpaceKind,
};
use crate::syntax::sql::{Statement, parse_view, quote};
use crate::syntax::{Dialect, Name};

/// How deep views on views are followed.
const VIEW_DEPTH: usize = 8;

#[derive(Clone, Default)]
pub struct Relation {
    columns: Vec<(String, Origin)>,
    /// Whether it may have columns that are not listed.
    is_open: bool,
    /// Whether the columns may be in another order.
    is_shuffled: bool,
}

impl Relation {
    fn open() -> Relation {
        Relation { is_open: true, ..Relation::default() }
    }

    pub fn at(&self, position: usize) -> Origin {
        self.columns
            .get(position)
            .filter(|_| !self.is_open && !self.is_shuffled)
            .map_or(Origin::Unknown, |own| own.1.clone())
    }

    fn renamed(self, names: &[Name]) -> Relation {
        if names.is_empty() {
            return self;
        }
        let columns = names.iter().enumerate().map(|(at, name)| (name.text.clone(), self.at(at))).collect();
        Relation { columns, is_open: self.is_open || names.len() < self.columns.len(), is_shuffled: false }
    }
}

#[derive(Default)]
pub struct Scope {
    tables: Vec<(Option<String>, Relation)>,
    aliases: Vec<String>,
    /// Whether `*` may give other columns, or in another order, than the tables one after another.
    is_shuffled: bool,
}

impl Lint<'_> {
    fn column_of<'r>(&self, relation: &'r Relation, name: &str) -> Option<&'r Origin> {
        relation.columns.iter().find(|own| self.dialect.same_name(&own.0, name)).map(|own| &own.1)
    }

    /// None if there is certainly no such column.
    pub(super) fn resolve(&self, path: &[Name]) -> Option<Origin> {
        let (name, qualifiers) = path.split_last()?;
        for scope in self.scopes.iter().rev() {
            let is_meant = |own: &&(Option<String>, Relation)| {
                qualifiers
                    .last()
                    .is_none_or(|table| own.0.iter().any(|alias| self.dialect.same_name(alias, &table.text)))
            };
            let tables = || scope.tables.iter().filter(is_meant).map(|own| &own.1);
            if let Some(origin) = tables().find_map(|table| self.column_of(table, &name.text)) {
                return Some(origin.clone());
            }
            let is_alias =
                qualifiers.is_empty() && scope.aliases.iter().any(|own| self.dialect.same_name(own, &name.text));
            // `TRUE` is next to never the name of a column.
            if (is_alias || tables().any(|table| table.is_open)) && !["true", "false"].contains(&name.key().as_str()) {
                return Some(Origin::Unknown);
            }
        }
        None
    }

    pub(super) fn visible_columns(&self) -> Vec<String> {
        let tables = self.scopes.iter().flat_map(|scope| &scope.tables);
        tables.flat_map(|table| &table.1.columns).map(|column| column.0.clone()).collect()
    }

    pub(super) fn define(&mut self, table: &Definition) {
        let relation = self.query(&table.query).renamed(&table.columns);
        self.named.push((table.name.text.clone(), relation));
    }

    pub(super) fn query(&mut self, query: &Query) -> Relation {
        let outer = self.named.len();
        // Each `WITH` table hides a stored one of its name from the start.
        self.named.extend(query.with.iter().map(|table| (table.name.text.clone(), Relation::open())));
        query.with.iter().for_each(|table| self.define(table));
        let mut relation = self.core(&query.first, if query.rest.is_empty() { &query.order } else { &[] });
        for (_, core) in &query.rest {
            let other = self.core(core, &[]);
            let origins =
                Vec::from_iter((0..relation.columns.len()).map(|at| Origin::among(&[relation.at(at), other.at(at)])));
            relation.columns.iter_mut().zip(origins).for_each(|(column, origin)| column.1 = origin);
        }
        self.named.truncate(outer);
        relation
    }

    fn core(&mut self, core: &Core, order: &[Order]) -> Relation {
        match &core.kind {
            CoreKind::Select(select) => return self.select(select, order),
            CoreKind::Nested(query) => return self.query(query),
            CoreKind::Values(_) => {}
            CoreKind::Opaque => self.unread(core.span),
        }
        Relation::open()
    }

    fn select(&mut self, select: &Select, order: &[Order]) -> Relation {
        let (mut scope, mut conditions) = (Scope::default(), Vec::new());
        select.from.iter().for_each(|from| self.enter(from, &mut scope, &mut conditions));
        let (depth, mut relation, mut aliases) = (self.scopes.len(), Relation::default(), Vec::new());
        self.scopes.push(scope);
        for item in &select.items {
            match item {
                Item::All(table, _) => self.expand(table.as_ref(), &mut relation),
                Item::Expr(expr, alias) => {
                    let name = alias.as_ref().or(expr.column_name()).map(|own| own.text.clone());
                    aliases.extend(alias.iter().map(|own| own.text.clone()));
                    relation.columns.push((name.unwrap_or_else(|| self.written(expr.span)), self.value(expr)));
                }
            }
        }
        self.scopes[depth].aliases = aliases;
        conditions.into_iter().chain(&select.filter).chain(&select.having).for_each(|own| self.condition(own));
        let window_keys = select.windows.iter().flat_map(|named| named.1.keys());
        select
            .group
            .iter()
            .chain(order.iter().map(|own| &own.key))
            .chain(window_keys)
            .for_each(|own| drop(self.value(own)));
        self.scopes.truncate(depth);
        relation
    }

    /// Adds the columns of `*` or `table.*`.
    fn expand(&self, table: Option<&Name>, relation: &mut Relation) {
        let Some(scope) = self.scopes.last() else { return };
        for (alias, own) in &scope.tables {
            if table.is_none_or(|table| alias.iter().any(|alias| self.dialect.same_name(alias, &table.text))) {
                relation.columns.extend(own.columns.iter().cloned());
                relation.is_open |= own.is_open;
                relation.is_shuffled |= own.is_shuffled || scope.is_shuffled;
            }
        }
    }

    /// Adds the tables of a `FROM` clause to `scope`, and its conditions to `conditions`.
    fn enter<'q>(&mut self, from: &'q From, scope: &mut Scope, conditions: &mut Vec<&'q Expr>) {
        let first = scope.tables.len();
        for join in from {
            let own = scope.tables.len();
            self.factor(&join.factor, scope, conditions);
            let right = scope.tables[own..].iter().flat_map(|table| &table.1.columns);
            let shared = match &join.matching {
                Matching::Using(names) => names.clone(),
                Matching::Natural => {
                    right.map(|column| Name { text: column.0.clone(), span: join.factor.span }).collect()
                }
                Matching::On(condition) => {
                    conditions.push(condition);
                    continue;
                }
                Matching::Always => continue,
            };
            scope.is_shuffled = true;
            for name in shared {
                let find = |tables: &[(Option<String>, Relation)]| {
                    tables.iter().find_map(|own| self.column_of(&own.1, &name.text)).cloned()
                };
                if let (Some(left), Some(right)) = (find(&scope.tables[first..own]), find(&scope.tables[own..])) {
                    self.join(&left, &right, name.span);
                }
            }
        }
    }

    fn factor<'q>(&mut self, factor: &'q Factor, scope: &mut Scope, conditions: &mut Vec<&'q Expr>) {
        let first = scope.tables.len();
        let (name, relation) = match &factor.kind {
            FactorKind::Table(path) => {
                (path.last(), if let [only] = &path[..] { self.table(&only.text) } else { Relation::open() })
            }
            FactorKind::Function(path, _) => (path.last(), Relation::open()),
            FactorKind::Derived(query) => (None, self.query(query)),
            FactorKind::Nested(inner) => {
                self.enter(inner, scope, conditions);
                factor.alias.iter().for_each(|alias| {
                    scope.tables[first..].iter_mut().for_each(|own| own.0 = Some(alias.text.clone()))
                });
                return;
            }
            FactorKind::Space(kind, inner) => {
                self.enter(inner, scope, conditions);
                self.scopes.push(std::mem::take(scope));
                let fields = self.fields(kind);
                *scope = self.scopes.pop().unwrap_or_default();
                scope.is_shuffled |= !fields.columns.is_empty();
                (None, fields)
            }
        };
        let alias = factor.alias.as_ref().or(name).map(|own| own.text.clone());
        scope.tables.push((alias, relation.renamed(&factor.columns)));
    }

    /// The columns that a search space adds.
    fn fields(&mut self, kind: &SpaceKind) -> Relation {
        let columns = match kind {
            SpaceKind::Subset => Vec::new(),
            SpaceKind::Partition { field, .. } | SpaceKind::Permutation { field } => {
                vec![(field.text.clone(), Origin::NUMBER)]
            }
            SpaceKind::Function { ranges, fields, .. } => {
                let origins = Vec::from_iter(ranges.iter().map(|range| self.range(range)));
                let origin = |at: usize| origins.get(at).filter(|_| origins.len() == fields.len()).cloned();
                fields
                    .iter()
                    .enumerate()
                    .map(|(at, field)| (field.text.clone(), origin(at).unwrap_or(Origin::Unknown)))
                    .collect()
            }
        };
        Relation { columns, ..Relation::default() }
    }

    fn range(&mut self, range: &Range) -> Origin {
        match range {
            Range::Query(query) => self.query(query).at(0),
            Range::Table(path) => match &path[..] {
                [only] => Some(self.table(&only.text))
                    .filter(|own| own.columns.len() == 1)
                    .map_or(Origin::Unknown, |own| own.at(0)),
                _ => Origin::Unknown,
            },
            Range::Interval { first, last, step } => self.interval([first, last], step.as_ref()),
        }
    }

    fn table(&mut self, name: &str) -> Relation {
        if let Some(known) =
            self.named.iter().rev().chain(&self.stored).find(|own| self.dialect.same_name(&own.0, name))
        {
            return known.1.clone();
        }
        let relation = self.stored_table(name).or_else(|| self.stored_view(name)).unwrap_or_else(Relation::open);
        self.stored.push((name.to_owned(), relation.clone()));
        relation
    }

    fn stored_table(&mut self, name: &str) -> Option<Relation> {
        let (table, columns): (String, Vec<_>) = match self
            .files
            .iter()
            .find(|own| self.dialect.same_name(&own.name, name))
        {
            Some(file) => (file.name.clone(), file.columns.iter().map(|own| (own.0.clone(), Some(own.1))).collect()),
            None => {
                self.tables = self.tables.take().or_else(|| self.ask(|database| database.tables()));
                let table = self.tables.as_ref()?.iter().find(|own| self.dialect.same_name(own, name))?.clone();
                let names = self.ask(|database| database.column_names(&format!("SELECT * FROM {}", quote(&table))))?;
                (table, names.into_iter().map(|own| (own, None)).collect())
            }
        };
        let column = |(column, kind): (String, _)| {
            (column.clone(), Origin::Stored(Rc::new(Stored { table: table.clone(), column, kind })))
        };
        Some(Relation { columns: columns.into_iter().map(column).collect(), ..Relation::default() })
    }

    /// The names and statements of the database's views.
    pub(super) fn views(&mut self) -> &[(String, String)] {
        if self.views.is_none() && self.dialect == Dialect::Sqlite {
            self.views = self.database.views().ok();
        }
        self.views.as_deref().unwrap_or_default()
    }

    fn stored_view(&mut self, name: &str) -> Option<Relation> {
        let sql = self.views().iter().find(|own| own.0.eq_ignore_ascii_case(name))?.1.clone();
        let view =
            parse_view(&Statement::first_of(&sql, Dialect::Sqlite)?).ok().filter(|_| self.open_views < VIEW_DEPTH)?;
        let scopes = std::mem::take(&mut self.scopes);
        self.open_views += 1;
        let mut relation = self.query(&view.query).renamed(&view.columns);
        self.open_views -= 1;
        self.scopes = scopes;
        // A computed column's name is the view's own text, which is not at hand.
        relation.is_open |= relation.columns.iter().any(|own| own.0.is_empty());
        Some(relation)
    }
}
