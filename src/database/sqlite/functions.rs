//! The SQL functions that make SQLite's arithmetic exact, and the conversions of values that they need.

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::{Assign, ToSql, ValueRef};

use crate::base::arithmetic::numeric_prefix;
use crate::base::datum::unhex;
use crate::base::{Datum, Operator};
use crate::syntax::sql::exact_function;

/// `None` for text that is not UTF-8, which could not be handed back unchanged.
#[inline]
pub fn from_sql(value: ValueRef) -> Option<Datum> {
    Some(match value {
        ValueRef::Null => Datum::Null,
        ValueRef::Integer(n) => Datum::Int(n),
        ValueRef::Real(x) => Datum::real(x),
        ValueRef::Text(bytes) => Datum::text(std::str::from_utf8(bytes).ok()?),
        ValueRef::Blob(bytes) => Datum::blob(bytes),
    })
}

impl ToSql for Datum {
    #[inline]
    fn to_sql(&self, target: Assign) -> rusqlite::Result<()> {
        match *self {
            Datum::Null => target.assign_null(),
            Datum::Int(n) => target.assign_int(n),
            Datum::Real(x) => target.assign_real(x),
            Datum::Decimal(exact) => target.assign_real(exact.nearest()),
            Datum::Text(text) => ValueRef::Text(text.as_bytes()).to_sql(target),
            Datum::Blob(digits) => ValueRef::Blob(&unhex(&digits)).to_sql(target),
        }
    }
}

fn operand(value: ValueRef) -> Datum {
    match value {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => numeric_prefix(&String::from_utf8_lossy(bytes)),
        number => from_sql(number).unwrap_or(Datum::Null),
    }
}

fn apply(operator: Operator, left: Datum, right: Datum) -> rusqlite::Result<Datum> {
    operator.apply(left, right).map_err(|error| rusqlite::Error::UserFunctionError(error.message().into()))
}

#[derive(Clone, Copy)]
enum Total {
    Sum,
    Average,
    /// SQLite's `TOTAL`: a float, and 0 for no rows.
    Float,
}

impl Aggregate<(Datum, i64), Datum> for Total {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<(Datum, i64)> {
        Ok((if matches!(self, Total::Sum) { Datum::Int(0) } else { Datum::Real(0.0) }, 0))
    }

    fn step(&self, context: &mut Context<'_>, (sum, count): &mut (Datum, i64)) -> rusqlite::Result<()> {
        let term = match from_sql(context.get_raw(0)) {
            Some(Datum::Null) | None => return Ok(()),
            Some(value) => crate::base::arithmetic::summand(value),
        };
        (*sum, *count) = (apply(Operator::Add, *sum, term)?, *count + 1);
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, state: Option<(Datum, i64)>) -> rusqlite::Result<Datum> {
        Ok(match (self, state.filter(|&(_, count)| count > 0)) {
            (Total::Float, None) => Datum::Real(0.0),
            (_, None) => Datum::Null,
            (Total::Average, Some((sum, count))) => apply(Operator::Divide, sum, Datum::Int(count))?,
            (_, Some((sum, _))) => sum,
        })
    }
}

pub fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    for operator in Operator::ALL {
        connection.create_scalar_function(exact_function(operator), 2, flags, move |context| {
            apply(operator, operand(context.get_raw(0)), operand(context.get_raw(1)))
        })?;
    }
    connection.create_aggregate_function("npalgc_sum", 1, flags, Total::Sum)?;
    connection.create_aggregate_function("npalgc_avg", 1, flags, Total::Average)?;
    connection.create_aggregate_function("npalgc_total", 1, flags, Total::Float)
}
