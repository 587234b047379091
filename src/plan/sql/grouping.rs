//! `GROUP BY` and aggregates. After grouping, an expression may mention only keys and aggregations, so each
//! mention of anything else becomes an aggregation that insists on one value for the whole group.

use super::binder::{Binder, Truth, Typed, refuse};
use super::intervals;
use super::statistics::Spread;
use crate::base::{Datum, Error, Result, Span};
use crate::database::{Class, ColumnType};
use crate::plan::{Aggregate, AggregateKind, Aggregation, Cond, Function, Label, Relation, Scalar, Source, Var};
use crate::syntax::sql::tree::{Call, Child, Expr, ExprKind};

#[derive(Default)]
pub struct Grouping {
    /// The keys as the rows have them, for recognising a mention.
    keys: Vec<Scalar>,
    names: Vec<String>,
    /// The keys, then the arguments of the aggregations.
    inputs: Vec<Scalar>,
    aggregations: Vec<Aggregation>,
    /// What each of `inputs` becomes.
    results: Vec<Var>,
}

/// A variance counts as an average, since it takes numbers and gives a float.
pub fn aggregate_kind(call: &Call) -> Option<AggregateKind> {
    match (call.name.key().as_str(), call.arguments.len()) {
        (name, 1) if Spread::named(name).is_some() => Some(AggregateKind::Average),
        ("count", 0 | 1) => Some(AggregateKind::Count),
        ("sum" | "total", 1) => Some(AggregateKind::Sum),
        ("avg", 1) => Some(AggregateKind::Average),
        ("min" | "bool_and" | "every", 1) => Some(AggregateKind::Min),
        ("max" | "bool_or", 1) => Some(AggregateKind::Max),
        _ => None,
    }
}

/// Whether the expression has an aggregate of its own, or with `or_subquery` a subquery.
pub fn has_aggregate(expr: &Expr, or_subquery: bool) -> bool {
    matches!(&*expr.kind, ExprKind::Call(call) if call.window.is_none() && aggregate_kind(call).is_some())
        || expr
            .children()
            .into_iter()
            .any(|child| if let Child::Expr(inner) = child { has_aggregate(inner, or_subquery) } else { or_subquery })
}

pub fn has_window(expr: &Expr) -> bool {
    matches!(&*expr.kind, ExprKind::Call(call) if call.window.is_some())
        || expr.children().into_iter().any(|child| matches!(child, Child::Expr(inner) if has_window(inner)))
}

/// Gives an aggregate of a value, over a group or over a frame.
pub type Aggregator<'g, 'a> = &'g mut dyn FnMut(&mut Binder<'a>, AggregateKind, Scalar) -> Scalar;

impl<'a> Binder<'a> {
    pub(super) fn start_grouping(&mut self, keys: Vec<(Typed, String, Span)>) -> Result<()> {
        let mut grouping = Grouping { results: self.plan.fresh(keys.len()), ..Grouping::default() };
        for (key, name, span) in keys {
            grouping.names.push(name);
            grouping.inputs.push(self.distinguishable(key.value.clone(), key.kind, "GROUP BY", span)?);
            grouping.keys.push(key.value);
        }
        self.scopes.last_mut().into_iter().for_each(|scope| scope.grouping = Some(std::mem::take(&mut grouping)));
        Ok(())
    }

    /// The groups of a join, as the source of what comes after grouping.
    pub(super) fn finish_grouping(
        &mut self,
        grouping: Grouping,
        sources: Vec<Source>,
        filter: Cond,
        span: Span,
    ) -> Source {
        let input = self.plan.select(sources, filter, grouping.inputs, span);
        let relation = self.plan.add(
            Relation::Aggregate(Aggregate { input, keys: grouping.keys.len(), aggregations: grouping.aggregations }),
            span,
        );
        let label = Label { table: "group".to_owned(), alias: "group".to_owned(), columns: grouping.names };
        let label = (!label.columns.is_empty()).then(|| label.into());
        Source { relation, columns: grouping.results.into_iter().map(Some).collect(), label }
    }

    fn aggregation(&mut self, depth: usize, kind: AggregateKind, input: Scalar, distinct: bool, span: Span) -> Scalar {
        let fresh = self.plan.fresh(1)[0];
        let grouping = self.scopes[depth].grouping.get_or_insert_default();
        let same = |known: &&Aggregation| {
            (known.kind, known.distinct) == (kind, distinct) && grouping.inputs[known.column] == input
        };
        let column = grouping.aggregations.iter().find(same).map_or(grouping.inputs.len(), |known| known.column);
        if column == grouping.inputs.len() {
            grouping.aggregations.push(Aggregation { kind, column, distinct, span });
            grouping.inputs.push(input);
            grouping.results.push(fresh);
        }
        Scalar::Var(grouping.results[column])
    }

    /// A column of the scope at `depth`, as the clause being translated sees it.
    pub(super) fn after_grouping(&mut self, depth: usize, typed: Typed, span: Span) -> Result<Typed> {
        let Some(grouping) = &self.scopes[depth].grouping else { return Ok(typed) };
        let value = match grouping.keys.iter().position(|key| *key == typed.value) {
            Some(key) => Scalar::Var(grouping.results[key]),
            None if self.delegable && depth + 1 == self.scopes.len() => return Err(refuse("a bare column", span)),
            None => self.aggregation(depth, AggregateKind::Only, typed.value.clone(), false, span),
        };
        Ok(Typed { value, origin: None, ..typed })
    }

    /// Runs `work` on the rows before grouping.
    fn before_grouping<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.scopes.len() - 1;
        let later = (self.scopes[depth].grouping.take(), self.scopes[depth].windowing.take());
        let outcome = work(self);
        (self.scopes[depth].grouping, self.scopes[depth].windowing) = later;
        outcome
    }

    /// The key that a compound expression repeats, if it repeats one.
    pub(super) fn repeated_key(&mut self, expr: &'a Expr) -> Option<Typed> {
        let has_compound_key =
            self.scopes.last()?.grouping.as_ref()?.keys.iter().any(|key| !matches!(key, Scalar::Var(_)));
        if !has_compound_key || expr.children().is_empty() || has_aggregate(expr, true) {
            return None;
        }
        let typed = self.before_grouping(|binder| binder.value(expr)).ok()?;
        let grouping = self.scopes.last()?.grouping.as_ref()?;
        let key = grouping.keys.iter().position(|key| *key == typed.value)?;
        Some(Typed { value: Scalar::Var(grouping.results[key]), ..typed })
    }

    pub(super) fn aggregate(&mut self, call: &'a Call, span: Span) -> Result<Typed> {
        let name = call.name.text.to_uppercase();
        if self.scopes.last().is_none_or(|scope| scope.grouping.is_none()) {
            let error = Error::input(format!("the aggregate {name} cannot stand here")).at(span);
            return Err(error.hint("an aggregate belongs in a select list or in HAVING, as in (SELECT SUM(x) FROM t), and not inside another"));
        }
        let depth = self.scopes.len() - 1;
        let references = |binder: &Self| {
            (
                binder.scopes[depth].references,
                binder.scopes[..depth].iter().map(|scope| scope.references).sum::<usize>(),
            )
        };
        let before = references(self);
        let (argument, filter) = self.before_grouping(|binder| binder.aggregate_operands(call))?;
        let after = references(self);
        if after.0 == before.0 && after.1 > before.1 {
            self.refusal_is_final = true;
            return Err(refuse(format_args!("{name} of only an outer query's columns, inside a subquery"), span)
                .hint("compute it in the outer query"));
        }
        if call.distinct && Spread::named(&call.name.key()).is_some() {
            return Err(refuse(format_args!("DISTINCT in {name}"), span).hint("take it of a SELECT DISTINCT"));
        }
        self.aggregated(call, argument, filter, span, &mut |binder, kind, input| {
            binder.aggregation(depth, kind, input, call.distinct, span)
        })
    }

    pub(super) fn aggregate_operands(&mut self, call: &'a Call) -> Result<(Typed, Option<Truth>)> {
        let argument = match call.arguments.first() {
            None => Typed::number(Scalar::int(1), ColumnType::INTEGER),
            Some(only) if matches!(call.name.key().as_str(), "bool_and" | "bool_or" | "every") => {
                self.truth(only).map(|truth| self.boolean(truth))?
            }
            Some(only) => self.value(only)?,
        };
        Ok((argument, call.filter.as_ref().map(|filter| self.truth(filter)).transpose()?))
    }

    /// The value of an aggregate's call, with the database's conversions before and after.
    pub(super) fn aggregated(
        &mut self,
        call: &Call,
        mut argument: Typed,
        filter: Option<Truth>,
        span: Span,
        aggregate: Aggregator<'_, 'a>,
    ) -> Result<Typed> {
        let (name, kind) = (call.name.text.to_uppercase(), aggregate_kind(call).unwrap_or(AggregateKind::Count));
        let is_sum = matches!(kind, AggregateKind::Sum | AggregateKind::Average);
        let mut result = match self.is_postgres() {
            true => self.type_of(&format!("{name}({{}})"), &[&argument], span)?,
            false => ColumnType::COMPUTED,
        };
        if intervals::is_interval(result) && kind != AggregateKind::Average {
            (argument, result) = (self.in_seconds(&argument, span)?, intervals::seconds());
        }
        let mut input = argument.value.clone();
        if call.distinct {
            input = self.distinguishable(input, argument.kind, "DISTINCT", span)?;
        }
        if is_sum && self.is_postgres() {
            if !result.class.is_numeric() {
                return Err(refuse(format_args!("{name} of a type that is not a number"), span));
            }
            if argument.kind.class == Class::Real {
                self.text.renderer.read_as_decimal(call.arguments[0].span);
                self.text.renderer.read_as_float(span);
                result = super::types::reckoned();
            }
        } else if is_sum && !argument.numeric {
            input = input.through(Function::Summand);
        } else if matches!(kind, AggregateKind::Min | AggregateKind::Max) {
            self.check_ordered(argument.kind, &name, span)?;
            input = self.extremal(input);
        }
        if let Some(filter) = filter {
            input = Scalar::Case(vec![(filter.yes, input)], Box::new(Scalar::NULL));
        }
        if let Some(spread) = Spread::named(&call.name.key()) {
            return self.spread(spread, (input, result), span, aggregate);
        }
        let mut value = aggregate(self, kind, input);
        if name == "TOTAL" {
            value = Scalar::Call(Function::Coalesce, vec![value, Scalar::Const(Datum::Real(0.0))])
                .through(Function::ToReal);
        } else if self.text.renderer.is_zero_if_empty(span) {
            value = Scalar::Call(Function::Coalesce, vec![value, Scalar::int(0)]);
            if intervals::is_seconds(result) {
                self.text.renderer.read_as_interval(span);
            }
        }
        Ok(Typed {
            numeric: argument.numeric || !matches!(kind, AggregateKind::Min | AggregateKind::Max),
            ..Typed::new(value, result)
        })
    }
}
