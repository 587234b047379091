//! Function calls. The few that keep arithmetic linear are the grounder's; the database is asked about the rest.

use super::binder::{Binder, Typed, refuse};
use super::grouping::aggregate_kind;
use crate::base::{Comparison, Datum, Error, Result};
use crate::database::{Collation, ColumnType};
use crate::plan::{Function, Scalar};
use crate::syntax::sql::tree::{Call, Expr};

#[rustfmt::skip]
const COMMON: &[&str] = &[
    "COUNT", "SUM", "MIN", "MAX", "AVG", "ABS", "COALESCE", "NULLIF", "ROUND", "LENGTH", "LOWER", "UPPER", "SUBSTR",
];

impl<'a> Binder<'a> {
    /// A product, which needs no table of values. PostgreSQL's binary floats are left to it, since it rounds them.
    fn small_power(&mut self, call: &'a Call, span: crate::base::Span) -> Result<Option<Typed>> {
        let Some((base, exponent)) = call.small_power() else { return Ok(None) };
        let mut base = self.value(base).map(|typed| self.shared(typed, span))?;
        let kind = match base.kind.class {
            _ if !self.is_postgres() => ColumnType::COMPUTED,
            crate::database::Class::Integer | crate::database::Class::Numeric => {
                self.type_of("power({}, 2)", &[&base], span)?
            }
            _ => return Ok(None),
        };
        if !base.numeric {
            base.value = base.value.through(Function::NumericAffinity);
        }
        let times = |product, _| Scalar::arithmetic(crate::base::Operator::Multiply, product, base.value.clone());
        Ok(Some(Typed::number((1..exponent).fold(base.value.clone(), times).through(Function::ToReal), kind)))
    }

    pub(super) fn call(&mut self, expr: &'a Expr, call: &'a Call) -> Result<Typed> {
        let (name, span, postgres) = (call.name.key(), expr.span, self.is_postgres());
        if let Some(window) = &call.window {
            return self.window_call(call, window, span);
        } else if aggregate_kind(call).is_some() {
            return self.aggregate(call, span);
        } else if let Some(power) = self.small_power(call, span)? {
            return Ok(power);
        }
        let arguments = |binder: &mut Self| {
            call.arguments.iter().map(|argument| binder.value(argument)).collect::<Result<Vec<_>>>()
        };
        let is_plain = !call.distinct && call.filter.is_none();
        match (name.as_str(), &call.arguments[..]) {
            ("coalesce" | "ifnull", [_, ..]) if is_plain => {
                let arguments = arguments(self)?;
                let (values, common) = self.unify(arguments, span)?;
                Ok(Typed { value: Scalar::Call(Function::Coalesce, values), ..common })
            }
            ("nullif", [_, _]) if is_plain => {
                // SQLite applies no affinity here.
                let plain = |binder: &mut Self, typed: Typed| {
                    let kind = if postgres {
                        typed.kind
                    } else {
                        ColumnType { collation: typed.kind.collation, ..ColumnType::COMPUTED }
                    };
                    binder.shared(Typed { kind, ..typed }, span)
                };
                let sides: Vec<Typed> = arguments(self)?.into_iter().map(|typed| plain(self, typed)).collect();
                let equal = self.compare_rows(Comparison::Eq, &sides[..1], &sides[1..], span)?;
                self.choose(vec![equal.yes], vec![self.constant(Datum::Null), sides[0].clone()], span)
            }
            ("iif" | "if", [when, then, otherwise]) if is_plain => {
                let (when, results) = (self.truth(when)?.yes, vec![self.value(then)?, self.value(otherwise)?]);
                self.choose(vec![when], results, span)
            }
            ("abs", [only]) if is_plain => match self.value(only)? {
                typed if postgres && typed.kind.class.is_numeric() => {
                    Ok(Typed::number(typed.value.through(Function::Abs), typed.kind))
                }
                typed if postgres || typed.kind.class == crate::database::Class::Text => {
                    self.ask("abs({})", &[&typed], span)
                }
                typed => Ok(Typed::number(
                    typed.value.through(Function::Operand).through(Function::Abs),
                    ColumnType::COMPUTED,
                )),
            },
            ("min" | "max" | "least" | "greatest", [_, _, ..]) if is_plain => {
                let arguments: Vec<Typed> =
                    arguments(self)?.into_iter().map(|typed| self.shared(typed, span)).collect();
                if arguments.iter().any(|typed| typed.kind.collation != Collation::Binary && !typed.adaptable) {
                    return self.tabulated(expr);
                }
                let (values, common) = self.unify(arguments, span)?;
                let mut values = Vec::from_iter(values.into_iter().map(|value| self.extremal(value)));
                if postgres {
                    // PostgreSQL skips NULLs, where SQLite gives NULL.
                    let any = Scalar::Call(Function::Coalesce, values.clone());
                    values = values
                        .into_iter()
                        .map(|value| Scalar::Call(Function::Coalesce, vec![value, any.clone()]))
                        .collect();
                }
                let function = if name == "min" || name == "least" { Function::Least } else { Function::Greatest };
                Ok(Typed { value: Scalar::Call(function, values), ..common })
            }
            ("extract" | "date_part", [field, from])
                if postgres
                    && let Ok(typed) = self.value(from)
                    && super::intervals::is_seconds(typed.kind) =>
            {
                if !self.text.renderer.plain(field.span).trim_matches('\'').eq_ignore_ascii_case("epoch") {
                    return Err(super::intervals::refuse_summed(span));
                }
                Ok(Typed::number(
                    typed.value.through(Function::ToReal),
                    ColumnType::of(crate::database::Class::Numeric),
                ))
            }
            ("rollup" | "cube", _) => Err(refuse(name.to_uppercase(), span)),
            _ if !is_plain || self.database.is_aggregate(&name, call.arguments.len())? => Err(refuse(
                format_args!("the aggregate or set function {}", name.to_uppercase()),
                span,
            )
            .hint(
                "COUNT, SUM, MIN, MAX, AVG, BOOL_AND, BOOL_OR, the variances and the standard deviations are supported",
            )),
            _ => self.tabulated(expr).map_err(|error| {
                match error.span() == Some(span) && error.message().starts_with("no such function") {
                    true => Error::input(format!("unknown function `{}`", call.name.text))
                        .at(call.name.span)
                        .suggest(&name, COMMON),
                    false => error,
                }
            }),
        }
    }
}
