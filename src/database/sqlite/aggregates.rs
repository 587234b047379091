//! Aggregates with exact decimals, and those that SQLite lacks. Each also serves as a window function.

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags, WindowAggregate};

use super::functions::{apply, from_sql};
use crate::base::arithmetic::summand;
use crate::base::{Datum, Operator};

#[derive(Clone, Copy)]
enum Kind {
    Sum,
    Average,
    /// SQLite's `TOTAL`: a float, and 0 for no rows.
    Total,
    Spread {
        is_of_sample: bool,
        is_root: bool,
    },
    All,
    Any,
}

#[rustfmt::skip]
const AGGREGATES: [(&str, Kind); 12] = [
    ("npalgc_sum", Kind::Sum), ("npalgc_avg", Kind::Average), ("npalgc_total", Kind::Total),
    ("bool_and", Kind::All), ("every", Kind::All), ("bool_or", Kind::Any),
    ("var_pop", Kind::Spread { is_of_sample: false, is_root: false }),
    ("var_samp", Kind::Spread { is_of_sample: true, is_root: false }),
    ("variance", Kind::Spread { is_of_sample: true, is_root: false }),
    ("stddev_pop", Kind::Spread { is_of_sample: false, is_root: true }),
    ("stddev_samp", Kind::Spread { is_of_sample: true, is_root: true }),
    ("stddev", Kind::Spread { is_of_sample: true, is_root: true }),
];

/// Of the values that are not NULL.
#[derive(Clone, Copy)]
struct Sums {
    count: i64,
    floats: i64,
    nonzero: i64,
    sum: Datum,
    squares: Datum,
}

const NOTHING: Sums = Sums { count: 0, floats: 0, nonzero: 0, sum: Datum::Int(0), squares: Datum::Int(0) };

impl Kind {
    /// Takes a row in, or with `Subtract` out.
    fn note(self, context: &Context, sums: &mut Sums, operator: Operator) -> rusqlite::Result<()> {
        let Some(term) = from_sql(context.get_raw(0)).map(summand).filter(|own| !own.is_null()) else { return Ok(()) };
        let sign = if operator == Operator::Add { 1 } else { -1 };
        sums.count += sign;
        sums.floats += sign * i64::from(term.is_real());
        sums.nonzero += sign * i64::from(term.key() != Datum::Int(0));
        // An integer that overflows is an error only where the result is one.
        let float = term.as_f64().map_or(term, Datum::real);
        match self {
            Kind::All | Kind::Any => {}
            Kind::Sum => sums.sum = apply(operator, sums.sum, term)?,
            Kind::Average | Kind::Total => sums.sum = apply(operator, sums.sum, float)?,
            Kind::Spread { .. } => {
                sums.sum = apply(operator, sums.sum, float)?;
                sums.squares = apply(operator, sums.squares, apply(Operator::Multiply, float, float)?)?;
            }
        }
        Ok(())
    }

    fn result(self, Sums { count, floats, nonzero, sum, squares }: Sums) -> rusqlite::Result<Datum> {
        Ok(match self {
            Kind::Total => Datum::real(sum.as_f64().unwrap_or(0.0)),
            _ if count == 0 => Datum::Null,
            Kind::Sum => {
                if floats == 0 {
                    sum.key()
                } else {
                    sum
                }
            }
            Kind::Average => apply(Operator::Divide, sum, Datum::Int(count))?,
            Kind::All => Datum::Int((nonzero == count).into()),
            Kind::Any => Datum::Int((nonzero > 0).into()),
            Kind::Spread { is_of_sample, is_root } => {
                let terms =
                    [apply(Operator::Multiply, squares, Datum::Int(count))?, apply(Operator::Multiply, sum, sum)?];
                let excess =
                    Datum::real(apply(Operator::Subtract, terms[0], terms[1])?.as_f64().unwrap_or(0.0).max(0.0));
                let variance = apply(Operator::Divide, excess, Datum::Int(count * (count - i64::from(is_of_sample))))?;
                variance.as_f64().filter(|_| is_root).map_or(variance, |own| Datum::real(own.sqrt()))
            }
        })
    }
}

impl Aggregate<Sums, Datum> for Kind {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Sums> {
        Ok(NOTHING)
    }

    fn step(&self, context: &mut Context<'_>, sums: &mut Sums) -> rusqlite::Result<()> {
        self.note(context, sums, Operator::Add)
    }

    fn finalize(&self, _: &mut Context<'_>, sums: Option<Sums>) -> rusqlite::Result<Datum> {
        self.result(sums.unwrap_or(NOTHING))
    }
}

impl WindowAggregate<Sums, Datum> for Kind {
    fn value(&self, sums: Option<&mut Sums>) -> rusqlite::Result<Datum> {
        self.result(sums.map_or(NOTHING, |own| *own))
    }

    fn inverse(&self, context: &mut Context<'_>, sums: &mut Sums) -> rusqlite::Result<()> {
        self.note(context, sums, Operator::Subtract)
    }
}

pub fn register(connection: &Connection, flags: FunctionFlags) -> rusqlite::Result<()> {
    AGGREGATES.into_iter().try_for_each(|(name, kind)| connection.create_window_function(name, 1, flags, kind))
}
