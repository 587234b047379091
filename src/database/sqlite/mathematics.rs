//! The mathematical functions that the `sqlite3` shell has, and the embedded library is built without.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};

use super::functions::{apply, from_sql};
use crate::base::arithmetic::numeric_affinity;
use crate::base::{Datum, Operator};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// A logarithm of 0 is NULL, as any result is that is no number.
fn positive(x: f64) -> f64 {
    if x > 0.0 { x } else { f64::NAN }
}

#[rustfmt::skip]
const UNARY: [(&str, Unary); 20] = [
    ("acos", f64::acos), ("acosh", f64::acosh), ("asin", f64::asin), ("asinh", f64::asinh), ("atan", f64::atan),
    ("atanh", f64::atanh), ("cos", f64::cos), ("cosh", f64::cosh), ("sin", f64::sin), ("sinh", f64::sinh),
    ("tan", f64::tan), ("tanh", f64::tanh), ("exp", f64::exp), ("sqrt", f64::sqrt), ("degrees", f64::to_degrees),
    ("radians", f64::to_radians), ("ln", |x| positive(x).ln()), ("log", |x| positive(x).log10()),
    ("log10", |x| positive(x).log10()), ("log2", |x| positive(x).log2()),
];
/// These leave an integer an integer.
const ROUNDING: [(&str, Unary); 4] =
    [("ceil", f64::ceil), ("ceiling", f64::ceil), ("floor", f64::floor), ("trunc", f64::trunc)];
const BINARY: [(&str, Binary); 5] = [
    ("atan2", f64::atan2),
    ("pow", f64::powf),
    ("power", f64::powf),
    ("mod", |x, y| x % y),
    ("log", |base, x| positive(x).ln() / positive(positive(base).ln())),
];

/// NULL for a text that is not wholly a number.
fn number(context: &Context, at: usize) -> Datum {
    from_sql(context.get_raw(at)).map(numeric_affinity).filter(|own| own.as_f64().is_some()).unwrap_or(Datum::Null)
}

pub fn register(connection: &Connection, flags: FunctionFlags) -> rusqlite::Result<()> {
    let of = |value: Datum, function: Unary| value.as_f64().map_or(Datum::Null, |x| Datum::real(function(x)));
    for (name, function) in UNARY {
        connection.create_scalar_function(name, 1, flags, move |context| Ok(of(number(context, 0), function)))?;
    }
    for (name, function) in ROUNDING {
        connection.create_scalar_function(name, 1, flags, move |context| {
            Ok(Some(number(context, 0))
                .filter(|own| !own.is_real())
                .unwrap_or_else(|| of(number(context, 0), function)))
        })?;
    }
    for (name, function) in BINARY {
        connection.create_scalar_function(name, 2, flags, move |context| {
            Ok(number(context, 0)
                .as_f64()
                .zip(number(context, 1).as_f64())
                .map_or(Datum::Null, |(x, y)| Datum::real(function(x, y))))
        })?;
    }
    connection.create_scalar_function("pi", 0, flags, |_| Ok(Datum::Real(std::f64::consts::PI)))?;
    // A small power in a specification is an exact product.
    connection.create_scalar_function("npalgc_power", 2, flags, |context| {
        (0..context.get::<i64>(1)?)
            .try_fold(Datum::Real(1.0), |product, _| apply(Operator::Multiply, product, number(context, 0)))
    })
}
