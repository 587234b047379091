//! PostgreSQL's intervals, where they are summed: there they are numbers of seconds, and so stay linear.

use super::binder::{Binder, Typed, refuse};
use crate::base::{Operator, Result, Span};
use crate::database::{Class, ColumnType};
use crate::plan::{Function, Scalar};

pub fn is_interval(kind: ColumnType) -> bool {
    kind.postgres.is_some_and(|name| name.ends_with("\"interval\""))
}

/// The type of an interval that is held as its seconds. The server reads a bare number as that many.
pub fn seconds() -> ColumnType {
    ColumnType { postgres: Some("\"pg_catalog\".\"interval\"".into()), ..ColumnType::of(Class::Numeric) }
}

pub fn is_seconds(kind: ColumnType) -> bool {
    kind == seconds()
}

impl Binder<'_> {
    /// An interval, or a text that stands for one, as its seconds.
    pub(super) fn in_seconds(&mut self, typed: &Typed, span: Span) -> Result<Typed> {
        if is_seconds(typed.kind) || typed.value == Scalar::NULL {
            return Ok(Typed::number(typed.value.clone(), seconds()));
        }
        let mut interval = self.ask("CAST({} AS interval)", &[typed], span)?;
        interval.value = interval.value.through(Function::WithoutMonths);
        Ok(Typed::number(self.ask("EXTRACT(EPOCH FROM {})", &[&interval], span)?.value, seconds()))
    }

    /// `None` unless an operand is held as seconds.
    pub(super) fn interval_arithmetic(
        &mut self,
        operator: Operator,
        operands: [&Typed; 2],
        span: Span,
    ) -> Result<Option<Typed>> {
        if !operands.iter().any(|own| is_seconds(own.kind)) {
            return Ok(None);
        }
        let is_length = |own: &Typed| is_interval(own.kind) || own.adaptable;
        let [left, right] = match operator {
            Operator::Add | Operator::Subtract if operands.into_iter().all(is_length) => {
                [self.in_seconds(operands[0], span)?.value, self.in_seconds(operands[1], span)?.value]
            }
            Operator::Multiply if operands.iter().all(|own| own.kind.class.is_numeric()) => {
                operands.map(|own| own.value.clone())
            }
            _ => return Err(refuse_summed(span)),
        };
        Ok(Some(Typed::number(Scalar::arithmetic(operator, left, right), seconds())))
    }
}

pub fn refuse_summed(span: Span) -> crate::base::Error {
    refuse("this operation on a sum of intervals", span)
        .hint("take EXTRACT(EPOCH FROM …) of the sum, and work with its seconds")
}
