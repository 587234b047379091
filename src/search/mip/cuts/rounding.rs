//! Mixed-integer rounding (Nemhauser and Wolsey; Marchand and Wolsey) of whole multiples of rows.
//!
//! With the multiples from the tableau it gives Gomory's cuts. With a few rows that cancel each other's amounts, and
//! each amount replaced by its set-up's bound, it gives covers, flow covers and the path inequalities of lot sizing.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::base::arithmetic::gcd;
use crate::search::mip::lp::Lp;
use crate::search::mip::program::{Expression, Program, Row};

/// The tableau's multipliers are rounded to multiples of one over this.
const DENOMINATOR: i128 = 1 << 44;
/// Every product stays within 128 bits if the coefficients stay below this.
const LARGEST: u128 = 1 << 72;
/// A cut's coefficients are rounded to this many bits.
const BITS: u32 = 26;
const MOST_ROWS: usize = 5;
/// A column with a wider range is an amount, to be cancelled and not rounded.
const AMOUNT: i64 = 16;
/// The most work for one round.
const EFFORT: u64 = 20_000_000;
/// A right side whose fraction is outside this gives a cut that is weak, or all noise.
const FRACTIONS: std::ops::Range<f64> = 0.002..0.9995;
/// A value this near to a bound is at it, and one this near to a whole number is whole.
const AT_BOUND: f64 = 1e-6;
const WHOLE: f64 = 1e-4;
/// The distance from the point that a cut must promise, to be worked out in integers.
const LEAST_PROMISE: f64 = 1e-3;
/// The rows of a column that are looked at, and the most terms of a row that is aggregated.
const ROWS_TRIED: usize = 64;
const LONGEST_ROW: usize = 1000;
/// A distance or a norm below this is 0.
const TINY: f64 = 1e-9;
/// A term whose whole range is so many bits below the largest coefficient is noise.
const NOISE_BITS: u32 = 20;
/// The largest coefficients that are tried as divisors, and the parts of the best that are tried then (Marchand and Wolsey).
const DIVISORS: usize = 6;
const PARTS: [i128; 4] = [8, 4, 2, 1];
/// The simplex method's operations in the time that a term takes: in a search for a divisor, and in a row of the tableau.
const AGGREGATING_WORK: u64 = 150;
const SUMMING_WORK: u64 = 20;
/// Rows whose looseness differs by less are chosen among at random.
const TIE_BREAK: f64 = 1e-3;
/// A basic column gives a sound cut only if it is so far from whole, and its range no wider than this.
const GOMORY_COLUMNS: (f64, i64) = (0.01, 1024);
/// A dense cut slows every LP. It may have so many terms, and one for so many columns, up to the last number.
const CUT_TERMS: (usize, usize, usize) = (100, 10, 600);

/// A sum of multiples of "the terms of a row, minus its activity", which is 0. Variables past the columns are activities.
#[derive(Default, Clone)]
struct Equation(FxHashMap<usize, i128>);

/// A variable as its distance from the bound that it is nearer to.
struct Distance {
    variable: usize,
    coefficient: i128,
    bound: i64,
    is_from_above: bool,
    value: f64,
    is_amount: bool,
}

struct Point<'a> {
    program: &'a Program,
    values: &'a [f64],
    activities: Vec<f64>,
}

impl Equation {
    fn add(&mut self, program: &Program, row: usize, multiple: i128) -> Option<()> {
        for &(variable, own) in program.rows[row].terms.iter().chain(&[(program.bounds.len() + row, -1)]) {
            let sum = self.0.entry(variable).or_default();
            *sum = sum.checked_add(multiple.checked_mul(own.into())?).filter(|sum| sum.unsigned_abs() < LARGEST)?;
        }
        Some(())
    }

    fn cancel(&mut self, program: &Program, column: usize, row: usize) -> Option<()> {
        let terms = &program.rows[row].terms;
        let (own, other) =
            (self.0[&column], i128::from(terms[terms.binary_search_by_key(&column, |term| term.0).ok()?].1));
        let common = gcd(own, other);
        if other.abs() != common {
            self.0.values_mut().try_for_each(|own| {
                own.checked_mul(other.abs() / common)
                    .filter(|own| own.unsigned_abs() < LARGEST)
                    .map(|scaled| *own = scaled)
            })?;
        }
        self.add(program, row, -own / common * other.signum())
    }
}

/// The rounding function, times `divisor − remainder`.
fn rounded(coefficient: i128, divisor: i128, remainder: i128) -> i128 {
    coefficient.div_euclid(divisor) * (divisor - remainder) + (coefficient.rem_euclid(divisor) - remainder).max(0)
}

/// How far the point is beyond the cut, in the space of the distances that are not 0.
fn promise(distances: &[Distance], total: i128, divisor: i128) -> f64 {
    let (right, sign) = (total as f64 / divisor as f64, divisor as f64);
    let fraction = right - right.floor();
    let (mut excess, mut norm) = (-right.floor(), 0.0);
    for own in distances.iter().filter(|own| own.value > TINY || !own.is_amount) {
        let scaled = own.coefficient as f64 / sign;
        let coefficient = scaled.floor() + (scaled - scaled.floor() - fraction).max(0.0) / (1.0 - fraction);
        (excess, norm) = (excess + coefficient * own.value, norm + coefficient * coefficient);
    }
    if FRACTIONS.contains(&fraction) { excess / norm.sqrt().max(TINY) } else { 0.0 }
}

impl<'a> Point<'a> {
    fn new(program: &'a Program, values: &'a [f64]) -> Self {
        Self { program, values, activities: program.rows.iter().map(|row| row.activity(values)).collect() }
    }

    fn variable(&self, variable: usize) -> (f64, i64, i64) {
        match variable.checked_sub(self.values.len()) {
            Some(row) => (self.activities[row], self.program.rows[row].low, self.program.rows[row].high),
            None => (self.values[variable], self.program.bounds[variable].0, self.program.bounds[variable].1),
        }
    }

    /// How far a variable is from its nearer bound.
    fn slack(&self, variable: usize) -> f64 {
        let (value, low, high) = self.variable(variable);
        (value - low as f64).min(high as f64 - value).max(0.0)
    }

    /// The equation as `distances = total`.
    fn distances(&self, equation: &Equation) -> Option<(Vec<Distance>, i128)> {
        let (mut distances, mut total) = (Vec::new(), 0_i128);
        for (&variable, &own) in equation.0.iter().filter(|own| *own.1 != 0) {
            let (value, low, high) = self.variable(variable);
            let (is_from_above, is_row) = (high as f64 - value < value - low as f64, variable >= self.values.len());
            let (bound, coefficient) = if is_from_above { (high, -own) } else { (low, own) };
            total =
                total.checked_sub(own.checked_mul(bound.into())?).filter(|total| total.unsigned_abs() < 1 << 110)?;
            let is_amount = is_row || high - low > AMOUNT;
            distances.extend((low < high).then(|| Distance {
                variable,
                coefficient,
                bound,
                is_from_above,
                value: self.slack(variable),
                is_amount,
            }));
        }
        Some((distances, total))
    }

    /// The cut for one divisor, which may be negative, back in the columns.
    fn cut(&self, distances: &[Distance], total: i128, divisor: i128) -> Option<Row> {
        let (sign, divisor) = (divisor.signum(), divisor.abs());
        let remainder = (sign * total).rem_euclid(divisor);
        let (mut terms, mut constant) =
            (FxHashMap::<usize, i128>::default(), rounded(sign * total, divisor, remainder));
        for own in distances {
            let factor = rounded(sign * own.coefficient, divisor, remainder) * if own.is_from_above { -1 } else { 1 };
            constant = constant.checked_add(factor.checked_mul(own.bound.into())?)?;
            let column = [(own.variable, 1)];
            for &(column, coefficient) in
                own.variable.checked_sub(self.values.len()).map_or(&column[..], |row| &self.program.rows[row].terms)
            {
                let sum = terms.entry(column).or_default();
                *sum = sum.checked_sub(factor.checked_mul(coefficient.into())?)?;
            }
        }
        self.coarsened(terms, constant)
    }

    /// `terms + constant >= 0` with small coefficients. Each is rounded up in its distance from a bound, which only weakens it.
    fn coarsened(&self, terms: FxHashMap<usize, i128>, mut constant: i128) -> Option<Row> {
        let largest = terms.values().map(|own| own.unsigned_abs()).max().filter(|&own| own > 0)?;
        let step = if largest.ilog2() > BITS {
            1 << (largest.ilog2() - BITS)
        } else {
            terms.values().fold(0, |common, &own| gcd(common, own))
        };
        let mut coarse = Expression::default();
        for (column, own) in terms {
            let (value, low, high) = self.variable(column);
            // A coefficient that is only noise goes, at the price of its whole range.
            let is_noise =
                low == high || own.unsigned_abs().saturating_mul((high - low) as u128) < largest >> NOISE_BITS;
            let is_from_above = high as f64 - value < value - low as f64;
            let new = if is_noise { 0 } else { own.div_euclid(step) + i128::from(!is_from_above && own % step != 0) };
            let error = own - new * step;
            constant = constant.checked_add(error.checked_mul(if error > 0 { high } else { low }.into())?)?;
            coarse.terms.push((column, new));
        }
        coarse.constant = constant.div_euclid(step);
        Row::not_negative(coarse, &self.program.bounds)
    }

    /// The best cut with the coefficient of a fractional column, or a part of that, as its divisor.
    fn best_cut(&self, equation: &Equation) -> Option<Row> {
        let (distances, total) = self.distances(equation)?;
        let mut divisors = Vec::from_iter(
            distances.iter().filter(|own| !own.is_amount && own.value > WHOLE).map(|own| own.coefficient.abs()),
        );
        divisors.sort_unstable_by(|a, b| b.cmp(a));
        divisors.dedup();
        let best = |divisors: &mut dyn Iterator<Item = i128>| {
            divisors.map(|own| (promise(&distances, total, own), own)).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let (_, divisor) = best(&mut divisors.into_iter().take(DIVISORS).flat_map(|own| [own, -own]))?;
        let (promised, divisor) = best(&mut PARTS.into_iter().map(|part| divisor / part).filter(|&own| own != 0))?;
        (promised > LEAST_PROMISE).then(|| self.cut(&distances, total, divisor))?
    }

    /// The row of two terms that bounds an amount by a set-up, if the amount is at least as near to that as to its own bounds.
    fn variable_bound(&self, column: usize) -> Option<usize> {
        let is_set_up = |&row: &usize| match self.program.rows[row].terms[..] {
            [(a, p), (b, q)] => {
                [(a, p, b), (b, q, a)].iter().any(|&(own, factor, other)| {
                    own == column && factor.abs() == 1 && self.program.bounds[other] == (0, 1)
                }) && (p * q).abs() > 1
            }
            _ => false,
        };
        let is_near = |row: &usize| {
            self.activities[*row] - self.program.rows[*row].low as f64 <= self.slack(column) + AT_BOUND
                && self.slack(column) > AT_BOUND
        };
        self.program.rows_of[column].iter().take(ROWS_TRIED).map(|&row| row as usize).filter(is_set_up).find(is_near)
    }
}

/// Starts from each row that binds, and cancels amounts that are off their bounds with other such rows.
pub fn aggregated(program: &Program, values: &[f64], random: &mut Rng, work: &mut u64) -> Vec<Row> {
    let (point, columns, limit) = (Point::new(program, values), values.len(), *work + EFFORT);
    let is_amount = |column: usize| column < columns && program.bounds[column].1 - program.bounds[column].0 > AMOUNT;
    let set_ups =
        Vec::from_iter((0..columns).map(|column| is_amount(column).then(|| point.variable_bound(column)).flatten()));
    let is_usable = |row: usize| {
        (3..=LONGEST_ROW).contains(&program.rows[row].terms.len())
            || program.rows[row].terms.iter().all(|term| is_amount(term.0))
    };
    let is_fractional =
        |column: usize| (values[column] - values[column].round()).abs() > WHOLE || set_ups[column].is_some();
    let mut starts = Vec::from_iter(
        (0..program.own_rows)
            .filter(|&row| is_usable(row) && program.rows[row].terms.iter().any(|term| is_fractional(term.0))),
    );
    random.shuffle(&mut starts);
    let mut cuts = Vec::new();
    for start in starts {
        let (mut equation, mut used) = (Equation::default(), vec![start]);
        equation.add(program, start, 1);
        while *work < limit {
            *work += AGGREGATING_WORK * equation.0.len() as u64;
            let mut bounded = equation.clone();
            let substituted = equation
                .0
                .iter()
                .filter(|own| *own.1 != 0)
                .filter_map(|(&column, _)| Some((column, (*set_ups.get(column)?)?)))
                .try_for_each(|(column, row)| bounded.cancel(program, column, row));
            if let Some(cut) =
                substituted.and_then(|()| point.best_cut(&bounded)).filter(|cut| cut.efficacy(values) > 0.0)
            {
                cuts.push(cut);
                break;
            }
            let loose = equation.0.iter().filter(|own| {
                *own.1 != 0 && is_amount(*own.0) && set_ups[*own.0].is_none() && point.slack(*own.0) > AT_BOUND
            });
            let Some(column) = loose
                .map(|own| (point.slack(*own.0) * (1.0 + random.f64()), *own.0))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map(|own| own.1)
            else {
                break;
            };
            // The best row brings in least that is loose: its own slack, and amounts that it does not share.
            let looseness = |row: usize| {
                let terms = &program.rows[row].terms;
                let changed = terms.iter().filter(|term| is_amount(term.0) && set_ups[term.0].is_none());
                point.slack(columns + row)
                    + changed
                        .map(|term| {
                            point.slack(term.0)
                                * if equation.0.get(&term.0).is_some_and(|&own| own != 0) { -1.0 } else { 1.0 }
                        })
                        .sum::<f64>()
            };
            let rows = program.rows_of[column]
                .iter()
                .take(ROWS_TRIED)
                .map(|&row| row as usize)
                .filter(|row| is_usable(*row) && !used.contains(row));
            let Some((_, row)) =
                rows.map(|row| (looseness(row) - TIE_BREAK * random.f64(), row)).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            used.push(row);
            if used.len() > MOST_ROWS || equation.cancel(program, column, row).is_none() {
                break;
            }
        }
    }
    cuts
}

/// From the rows of the tableau whose basic columns are most fractional.
pub fn gomory(program: &Program, lp: &mut Lp, values: &[f64], most: usize) -> Vec<Row> {
    let (point, fraction) =
        (Point::new(program, values), |column: usize| (values[column] - values[column].round()).abs());
    let mut basic = lp.basic_columns();
    basic.retain(|own| {
        fraction(own.0) > GOMORY_COLUMNS.0 && program.bounds[own.0].1 - program.bounds[own.0].0 <= GOMORY_COLUMNS.1
    });
    basic.sort_by(|a, b| fraction(b.0).total_cmp(&fraction(a.0)));
    let (longest, limit, mut cuts) =
        ((CUT_TERMS.0 + values.len() / CUT_TERMS.1).min(CUT_TERMS.2), lp.work + EFFORT, Vec::new());
    for (_, place) in basic.into_iter().take(2 * most) {
        let (multipliers, mut equation) = (lp.tableau_row(place), Equation::default());
        let size: usize = multipliers.iter().map(|own| program.rows[own.0].terms.len()).sum();
        lp.work += SUMMING_WORK * size as u64;
        if lp.work > limit {
            break;
        }
        let summed = multipliers
            .iter()
            .try_for_each(|&(row, own)| equation.add(program, row, (own * DENOMINATOR as f64).round() as i128));
        let cut = summed
            .and_then(|()| point.distances(&equation))
            .and_then(|(distances, total)| point.cut(&distances, total, DENOMINATOR));
        cuts.extend(cut.filter(|cut| cut.terms.len() <= longest));
    }
    cuts
}
