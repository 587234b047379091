//! How much room a solution leaves in a constraint, by the database's own evaluation of a gauge.

use crate::base::moment::Moment;
use crate::base::{Comparison, Datum, Operator, Result, Value};
use crate::database::Database;
use crate::plan::sql::Gauge;

/// How many of a gauge's rows are kept.
const SHOWN: usize = 200;

/// One row of a gauge.
#[derive(Clone, Debug)]
pub struct Reading {
    /// The columns that tell which row it is.
    pub place: Vec<(String, Value)>,
    pub sides: [Value; 2],
    pub room: f64,
}

#[derive(Clone, Debug)]
pub struct Room {
    pub text: String,
    /// The unit of the room, if the sides are dates or times.
    pub unit: Option<&'static str>,
    pub rows: usize,
    /// How many of them have no room left.
    pub tight: usize,
    /// Those with the least room, in order.
    pub tightest: Vec<Reading>,
}

/// How far either side could move before the comparison failed. None if the sides are not amounts.
fn slack(left: Datum, comparison: Comparison, right: Datum) -> Option<(f64, Option<&'static str>)> {
    let (low, high) = if matches!(comparison, Comparison::Gt | Comparison::Ge) { (right, left) } else { (left, right) };
    let step = f64::from(matches!(comparison, Comparison::Lt | Comparison::Gt));
    if let (Datum::Text(low), Datum::Text(high)) = (low, high) {
        let (low, high) = (Moment::parse(&low)?, Moment::parse(&high)?);
        return Some(match low.spelling.fields + high.spelling.fields {
            0 => ((high.at - low.at).num_days() as f64 - step, Some("days")),
            _ => ((high.at - low.at).num_seconds() as f64 / 60.0, Some("minutes")),
        });
    }
    low.as_f64().and(high.as_f64())?;
    match Operator::Subtract.apply(high, low).ok()? {
        Datum::Int(whole) => Some((whole as f64 - step, None)),
        other => Some((other.as_f64()?, None)),
    }
}

pub fn measure(database: &mut dyn Database, gauge: &Gauge) -> Result<Room> {
    let names = database.column_names(&gauge.sql)?;
    let mut room = Room { text: gauge.text.clone(), unit: None, rows: 0, tight: 0, tightest: Vec::new() };
    database.scan(&gauge.sql, &mut |row| {
        let [place @ .., left, right] = row else { return Ok(()) };
        let Some((left_over, unit)) = slack(*left, gauge.comparison, *right) else { return Ok(()) };
        (room.unit, room.rows, room.tight) = (unit, room.rows + 1, room.tight + usize::from(left_over <= 0.0));
        let rank = room.tightest.partition_point(|kept| kept.room <= left_over);
        if rank < SHOWN {
            // The databases name a constant by itself, or not at all.
            let is_named = |name: &str| name != "?column?" && name.parse::<i64>().is_err();
            let place = names.iter().zip(place).filter(|own| is_named(own.0));
            let place = place.map(|(name, &value)| (name.clone(), Value::from(value))).collect();
            room.tightest.insert(rank, Reading { place, sides: [*left, *right].map(Value::from), room: left_over });
            room.tightest.truncate(SHOWN);
        }
        Ok(())
    })?;
    Ok(room)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slack_is_exact_and_knows_strictness_and_dates() {
        assert_eq!(slack(Datum::real(7.3), Comparison::Le, Datum::real(7.5)), Some((0.2, None)));
        assert_eq!(slack(Datum::Int(5), Comparison::Gt, Datum::Int(4)), Some((0.0, None)));
        let [early, late] = ["2031-02-27", "2031-03-02"].map(Datum::text);
        assert_eq!(slack(late, Comparison::Ge, early), Some((3.0, Some("days"))));
        assert_eq!(slack(Datum::text("Bo"), Comparison::Le, Datum::text("Chen")), None);
        assert_eq!(slack(Datum::Null, Comparison::Le, Datum::Int(1)), None);
    }
}
