//! One `SELECT … FROM … WHERE … GROUP BY … HAVING`.

use super::binder::{Binder, Bound, Typed, refuse};
use super::grouping::has_aggregate;
use super::scope::{Found, Scope, Visibility};
use super::windows::Windowing;
use crate::base::{Datum, Error, Result, Span};
use crate::database::Column;
use crate::plan::Cond;
use crate::syntax::sql::tree::{Expr, ExprKind, Item, Order, Select};

/// An item of the select list, with `*` spread out.
#[derive(Clone, Copy)]
enum Selected<'a> {
    Column(usize, Span),
    Expr(&'a Expr),
}

/// The column that `ORDER BY 2` or `GROUP BY 2` means.
pub fn ordinal(key: &Expr, columns: usize) -> Result<Option<usize>> {
    match *key.kind {
        ExprKind::Literal(Datum::Int(n)) if (1..=columns as i64).contains(&n) => Ok(Some(n as usize - 1)),
        ExprKind::Literal(Datum::Int(n)) => {
            Err(Error::input(format!("there is no column {n} in the select list")).at(key.span))
        }
        _ => Ok(None),
    }
}

impl<'a> Binder<'a> {
    /// The result has a further column for each of `order`.
    pub(super) fn select(&mut self, select: &'a Select, order: &'a [Order], span: Span) -> Result<Bound> {
        let joined = select.from.as_ref().map(|from| self.from(from)).transpose()?.unwrap_or_default();
        let scope = Scope { columns: joined.columns, ..Scope::default() };
        let ((names, output, filter, having), scope) = self.inside(scope, |binder| {
            let (names, items): (Vec<String>, Vec<Selected>) = binder.spread_stars(select)?.into_iter().unzip();
            binder.offer_aliases(select, true);
            let filter =
                select.filter.as_ref().map_or(Ok(Cond::TRUE), |filter| binder.truth(filter).map(|truth| truth.yes))?;
            let aggregates = select
                .expressions()
                .chain(order.iter().map(|order| &order.key))
                .chain(select.windows.iter().flat_map(|named| named.1.keys()))
                .any(|expr| has_aggregate(expr, false));
            if aggregates || select.having.is_some() || !select.group.is_empty() {
                let key = |key: &'a Expr| {
                    let position = ordinal(key, items.len())?;
                    let name = position.map_or_else(|| binder.default_name(key), |at| names[at].clone());
                    Ok((binder.selected(position.map_or(Selected::Expr(key), |at| items[at]))?, name, key.span))
                };
                let keys = select.group.iter().map(key).collect::<Result<_>>()?;
                binder.start_grouping(keys)?;
            }
            let having =
                select.having.as_ref().map_or(Ok(Cond::TRUE), |having| binder.truth(having).map(|truth| truth.yes))?;
            binder.offer_aliases(select, false);
            binder
                .scopes
                .last_mut()
                .into_iter()
                .for_each(|scope| scope.windowing = Some(Windowing::new(&select.windows)));
            let mut output = items.iter().map(|&item| binder.selected(item)).collect::<Result<Vec<_>>>()?;
            binder.offer_aliases(select, true);
            for Order { key, .. } in order {
                let typed = match binder.output_position(key, &names)? {
                    Some(at) => output[at].clone(),
                    None => binder.value(key)?,
                };
                if select.distinct && !output.iter().any(|shown| shown.value == typed.value) {
                    return Err(refuse("ORDER BY a value that SELECT DISTINCT leaves out", key.span));
                }
                output.push(typed);
            }
            Ok((names, output, filter, having))
        })?;
        let (mut sources, mut filter) = (joined.sources, Cond::all(joined.filter.into_iter().chain([filter])));
        if let Some(grouping) = scope.grouping {
            (sources, filter) = (vec![self.finish_grouping(grouping, sources, filter, span)], having);
        }
        let (sources, filter) = self.finish_windows(scope.windowing.unwrap_or_default(), sources, filter, span);
        let names = names.into_iter().chain(std::iter::repeat(String::new()));
        let columns = names.zip(&output).map(|(name, typed)| Column { name, kind: typed.kind }).collect();
        let bound = Bound {
            relation: self.plan.select(sources, filter, output.into_iter().map(|typed| typed.value).collect(), span),
            columns,
        };
        if select.distinct { self.distinct(bound, "DISTINCT", span) } else { Ok(bound) }
    }

    /// The column of the result that an `ORDER BY` key names or numbers.
    pub(super) fn output_position(&self, key: &Expr, names: &[String]) -> Result<Option<usize>> {
        match &*key.kind {
            ExprKind::Column(path) if path.len() == 1 => {
                Ok(names.iter().position(|name| self.dialect.same_name(name, &path[0].text)))
            }
            _ => ordinal(key, names.len()),
        }
    }

    fn offer_aliases(&mut self, select: &'a Select, offered: bool) {
        let aliases = select
            .items
            .iter()
            .filter_map(|item| if let Item::Expr(expr, Some(alias)) = item { Some((alias, expr)) } else { None });
        let depth = self.scopes.len() - 1;
        self.scopes[depth].aliases = aliases.filter(|_| offered).collect();
    }

    fn selected(&mut self, item: Selected<'a>) -> Result<Typed> {
        match item {
            Selected::Column(at, span) => self.reference(Found::Column(self.scopes.len() - 1, at), span),
            Selected::Expr(expr) => self.value(expr),
        }
    }

    fn spread_stars(&self, select: &'a Select) -> Result<Vec<(String, Selected<'a>)>> {
        let columns = &self.scopes[self.scopes.len() - 1].columns;
        let mut items = Vec::new();
        for item in &select.items {
            match item {
                Item::Expr(expr, alias) => items.push((
                    alias.as_ref().map_or_else(|| self.default_name(expr), |alias| alias.text.clone()),
                    Selected::Expr(expr),
                )),
                Item::All(table, span) => {
                    let before = items.len();
                    let shown = columns.iter().enumerate().filter(|(_, column)| match table {
                        Some(table) => {
                            column.visibility != Visibility::ByName
                                && column.table.as_ref().is_some_and(|own| self.dialect.same_name(own, &table.text))
                        }
                        None => column.visibility == Visibility::Everywhere,
                    });
                    items.extend(shown.map(|(at, column)| (column.name.clone(), Selected::Column(at, *span))));
                    if items.len() == before {
                        let Some(table) = table else {
                            return Err(Error::input("`*` needs a table in FROM").at(*span));
                        };
                        let error =
                            Error::input(format!("unknown table `{}`: it is not in FROM", table.text)).at(table.span);
                        return Err(
                            error.suggest(&table.text, columns.iter().filter_map(|column| column.table.as_deref()))
                        );
                    }
                }
            }
        }
        Ok(items)
    }

    fn default_name(&self, expr: &Expr) -> String {
        match &*expr.kind {
            ExprKind::Column(path) => match self.find(path, expr.span) {
                Ok(Some(Found::Column(depth, at))) => self.scopes[depth].columns[at].name.clone(),
                _ => path[path.len() - 1].text.clone(),
            },
            ExprKind::Call(call) if self.is_postgres() => call.name.text.clone(),
            ExprKind::Cast { value, .. } if self.is_postgres() => self.default_name(value),
            _ => self.text.renderer.plain(expr.span),
        }
    }
}
