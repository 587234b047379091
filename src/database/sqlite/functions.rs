//! The SQL functions that make SQLite's arithmetic exact, and the conversions of values that they need.

use rusqlite::Connection;
use rusqlite::functions::FunctionFlags;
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

pub fn apply(operator: Operator, left: Datum, right: Datum) -> rusqlite::Result<Datum> {
    operator.apply(left, right).map_err(|error| rusqlite::Error::UserFunctionError(error.message().into()))
}

pub fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_INNOCUOUS;
    for operator in Operator::ALL {
        connection.create_scalar_function(exact_function(operator), 2, flags, move |context| {
            apply(operator, operand(context.get_raw(0)), operand(context.get_raw(1)))
        })?;
    }
    rusqlite::vtab::series::load_module(connection)?;
    super::mathematics::register(connection, flags).and_then(|()| super::aggregates::register(connection, flags))
}
