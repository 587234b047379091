//! Finds the `SUM`s of an objective that count as 0 when they have no rows: those whose NULL would make the whole
//! objective NULL. The grounder and the database's re-check both read them so.

use super::grouping::aggregate_kind;
use crate::base::Span;
use crate::plan::AggregateKind;
use crate::syntax::Name;
use crate::syntax::sql::Statement;
use crate::syntax::sql::tree::{Child, CoreKind, Definition, Expr, ExprKind, FactorKind, Item, Join, Query, Select};

/// Functions that can give a value for a NULL argument.
#[rustfmt::skip]
const TOLERANT: &[&str] = &["greatest", "least", "concat", "concat_ws", "typeof", "quote", "printf", "format"];

pub fn find(objective: &Expr, statement: &Statement) -> Vec<Span> {
    let mut finder = Finder { statement, objective: objective.span, tables: Vec::new(), sums: Vec::new() };
    finder.follow(objective, &mut Vec::new());
    finder.sums
}

struct Finder<'a> {
    statement: &'a Statement,
    objective: Span,
    /// The `WITH` tables in scope.
    tables: Vec<&'a Definition>,
    sums: Vec<Span>,
}

fn only_select(query: &Query) -> Option<&Select> {
    match &query.first.kind {
        _ if !query.rest.is_empty() => None,
        CoreKind::Select(select) => Some(select),
        CoreKind::Nested(inner) => only_select(inner),
        CoreKind::Values(_) | CoreKind::Opaque => None,
    }
}

impl<'a> Finder<'a> {
    /// `expr` passes its NULL on to the objective. Adds the columns that do so too.
    fn follow(&mut self, expr: &'a Expr, columns: &mut Vec<&'a [Name]>) {
        let operands: Vec<&Expr> = match &*expr.kind {
            ExprKind::Column(path) => return columns.push(path),
            ExprKind::Subquery(query) => return self.follow_item(query, 0),
            ExprKind::Case { branches, otherwise, .. } => branches.iter().map(|own| &own.1).chain(otherwise).collect(),
            ExprKind::Call(call) => match (aggregate_kind(call), call.name.key().as_str()) {
                _ if call.window.is_some() => return,
                (Some(AggregateKind::Sum), "sum") => return self.sums.push(expr.span),
                (Some(_), _) => return,
                (None, name) if TOLERANT.contains(&name) => return,
                (None, "coalesce" | "ifnull") => call.arguments.last().into_iter().collect(),
                (None, "nullif") => call.arguments.first().into_iter().collect(),
                (None, "iif" | "if") => call.arguments.iter().skip(1).collect(),
                (None, _) => call.arguments.iter().collect(),
            },
            ExprKind::Arithmetic(..)
            | ExprKind::Negate(_)
            | ExprKind::Plus(_)
            | ExprKind::Cast { .. }
            | ExprKind::Other(_) => {
                let operand = |child| if let Child::Expr(inner) = child { Some(inner) } else { None };
                expr.children().into_iter().filter_map(operand).collect()
            }
            _ => return,
        };
        operands.into_iter().for_each(|operand| self.follow(operand, columns));
    }

    fn follow_item(&mut self, query: &'a Query, position: usize) {
        let Some(select) = only_select(query) else { return };
        let Some(Item::Expr(item, _)) = select.items.get(position) else { return };
        let (outer, mut columns) = (self.tables.len(), Vec::new());
        self.tables.extend(&query.with);
        self.follow(item, &mut columns);
        for path in &columns {
            let name = &path[path.len() - 1];
            let uses = columns.iter().filter(|other| other[other.len() - 1].key() == name.key()).count();
            self.follow_column(select.from.as_deref().unwrap_or_default(), path, uses);
        }
        self.tables.truncate(outer);
    }

    /// Goes into the derived table that defines a column, unless something besides these `uses` reads the column.
    fn follow_column(&mut self, from: &'a [Join], path: &[Name], uses: usize) {
        let (name, qualifier) = (path[path.len() - 1].key(), path.len().checked_sub(2).map(|at| path[at].key()));
        let mut defining = Vec::new();
        for factor in from.iter().map(|join| &join.factor) {
            let (query, names, table, depth) = match &factor.kind {
                FactorKind::Derived(query) => (&**query, &factor.columns, None, self.tables.len()),
                FactorKind::Table(path) if let [table] = &path[..] => {
                    let Some(at) = self.tables.iter().rposition(|own| own.name.key() == table.key()) else { continue };
                    (&self.tables[at].query, &self.tables[at].columns, Some(table), at)
                }
                _ => continue,
            };
            let is_meant = qualifier.is_none() || factor.alias.as_ref().or(table).map(Name::key) == qualifier;
            defining.extend(position_of(&name, names, query).map(|at| (query, at, depth, is_meant)));
        }
        let is_mention = |token: &&crate::syntax::Token| token.is_name() && self.statement.name_of(token).key() == name;
        if self.statement.tokens_in(self.objective).iter().filter(is_mention).count() > uses + defining.len() {
            return;
        }
        for (query, position, depth, _) in defining.into_iter().filter(|own| own.3) {
            // A table sees only those before it, which also ends the walk in a recursive one.
            let later = self.tables.split_off(depth);
            self.follow_item(query, position);
            self.tables.extend(later);
        }
    }
}

fn position_of(name: &str, names: &[Name], query: &Query) -> Option<usize> {
    let is_named = |item: &Item| matches!(item, Item::Expr(_, Some(alias)) if alias.key() == name);
    match names {
        [] => only_select(query)?.items.iter().position(is_named),
        _ => names.iter().position(|own| own.key() == name),
    }
}
