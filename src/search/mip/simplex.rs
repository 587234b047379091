//! The dual simplex method for bounded variables, with a dense basis inverse and rows that join when they are violated.
//!
//! It works in floating point and may be wrong. Its only use is to propose multipliers for the rows, from which
//! `certificate.rs` derives bounds exactly. The LP libraries in pure Rust do not give those multipliers out.

use super::relaxation::Relaxation;

const TOLERANCE: f64 = 1e-7;
const SMALLEST_PIVOT: f64 = 1e-7;
/// The inverse takes the square of this.
const MOST_ROWS: usize = 2500;
const NONBASIC: usize = usize::MAX;

pub enum Ending {
    /// With multipliers that bound the cost.
    Solved(Vec<(usize, f64)>),
    /// With multipliers that show the rows to have no solution.
    Infeasible(Vec<(usize, f64)>),
    /// Out of pivots. It can go on from here.
    Paused,
}

/// A row of the relaxation, with its terms times `scale`.
struct ActiveRow {
    number: usize,
    scale: f64,
    terms: Vec<(usize, f64)>,
}

/// Row `i` reads `terms - slack = 0`. The variables are the columns, and then a slack for each active row.
pub struct Simplex {
    active: Vec<ActiveRow>,
    is_active: Vec<bool>,
    columns: Vec<Vec<(usize, f64)>>,
    costs: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    pub values: Vec<f64>,
    reduced: Vec<f64>,
    basis: Vec<usize>,
    position: Vec<usize>,
    inverse: Vec<Vec<f64>>,
    norms: Vec<f64>,
    pivots: u64,
    /// Arithmetic operations so far, roughly.
    pub work: u64,
}

fn subtract(target: &mut [f64], factor: f64, source: &[f64]) -> f64 {
    let mut norms = [0.0; 4];
    let (chunks, rest) = target.as_chunks_mut::<4>();
    for (own, other) in chunks.iter_mut().zip(source.as_chunks::<4>().0) {
        (0..4).for_each(|lane| {
            own[lane] -= factor * other[lane];
            norms[lane] += own[lane] * own[lane];
        });
    }
    for (own, other) in rest.iter_mut().zip(source.as_chunks::<4>().1) {
        *own -= factor * other;
        norms[0] += *own * *own;
    }
    norms.iter().sum()
}

impl Simplex {
    pub fn new(relaxation: &Relaxation) -> Self {
        // Slightly different costs keep the method from stalling on ties.
        let mut random = fastrand::Rng::with_seed(1);
        let costs: Vec<f64> = relaxation.costs.iter().map(|&cost| cost as f64 + 2e-5 * (1.0 + random.f64())).collect();
        let count = costs.len();
        Self {
            active: Vec::new(),
            is_active: Vec::new(),
            columns: vec![Vec::new(); count],
            reduced: costs.clone(),
            costs,
            bounds: vec![(0.0, 0.0); count],
            values: vec![0.0; count],
            basis: Vec::new(),
            position: vec![NONBASIC; count],
            inverse: Vec::new(),
            norms: Vec::new(),
            pivots: 0,
            work: 0,
        }
    }

    /// Rounding errors build up in the inverse, so after this many pivots it is better to start afresh.
    pub fn is_worn(&self) -> bool {
        self.pivots > 20_000 + 50 * self.basis.len() as u64
    }

    /// Stops early once the cost is above `cutoff`, or the work has passed `until`.
    pub fn solve(&mut self, relaxation: &Relaxation, bounds: &[(i64, i64)], cutoff: f64, until: u64) -> Ending {
        self.bounds.iter_mut().zip(bounds).for_each(|(own, &(low, high))| *own = (low as f64, high as f64));
        self.settle();
        while self.work < until {
            let excess = |row: usize| {
                let (value, (low, high)) = (self.values[self.basis[row]], self.bounds[self.basis[row]]);
                (value - high).max(0.0) + (value - low).min(0.0)
            };
            let leaving = (0..self.basis.len())
                .filter(|&row| excess(row).abs() > TOLERANCE)
                .max_by(|&a, &b| (excess(a).powi(2) / self.norms[a]).total_cmp(&(excess(b).powi(2) / self.norms[b])));
            match leaving.map(|row| (row, excess(row))) {
                _ if self.pivots % 4 == 3 && self.cost() > cutoff => return self.solved(),
                Some((row, excess)) if !self.pivot(row, excess) => {
                    return Ending::Infeasible(
                        self.by_row(self.inverse[row].iter().map(|entry| entry * excess.signum())),
                    );
                }
                None if self.cost() > cutoff || !self.activate_violated(relaxation) => return self.solved(),
                _ => {}
            }
        }
        Ending::Paused
    }

    fn cost(&self) -> f64 {
        self.costs.iter().zip(&self.values).map(|(cost, value)| cost * value).sum()
    }

    fn by_row(&self, multipliers: impl Iterator<Item = f64>) -> Vec<(usize, f64)> {
        self.active
            .iter()
            .zip(multipliers)
            .filter(|(_, multiplier)| *multiplier != 0.0)
            .map(|(row, multiplier)| (row.number, multiplier * row.scale))
            .collect()
    }

    /// A slack's reduced cost is its row's multiplier.
    fn solved(&self) -> Ending {
        Ending::Solved(self.by_row(self.reduced[self.columns.len()..].iter().copied()))
    }

    /// Puts each nonbasic variable at the bound that its reduced cost asks for, and works out the basic ones.
    fn settle(&mut self) {
        let mut sums = vec![0.0; self.basis.len()];
        for variable in (0..self.values.len()).filter(|&variable| self.position[variable] == NONBASIC) {
            let value = if self.reduced[variable] >= 0.0 { self.bounds[variable].0 } else { self.bounds[variable].1 };
            self.values[variable] = value;
            self.add_column(variable, -value, &mut sums);
        }
        for (row, &variable) in self.inverse.iter().zip(&self.basis) {
            self.values[variable] = row.iter().zip(&sums).map(|(entry, sum)| entry * sum).sum();
        }
        self.work += (self.basis.len().pow(2) + 4 * self.values.len()) as u64;
    }

    fn add_column(&self, variable: usize, factor: f64, into: &mut [f64]) {
        match self.columns.get(variable) {
            _ if factor == 0.0 => {}
            Some(column) => column.iter().for_each(|&(row, entry)| into[row] += factor * entry),
            None => into[variable - self.columns.len()] -= factor,
        }
    }

    fn times_inverse(&self, vector: &[f64]) -> Vec<f64> {
        let nonzero: Vec<(usize, f64)> = vector.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        self.inverse.iter().map(|row| nonzero.iter().map(|&(at, entry)| row[at] * entry).sum()).collect()
    }

    /// Says whether any row joined.
    fn activate_violated(&mut self, relaxation: &Relaxation) -> bool {
        let mut violated = Vec::new();
        self.is_active.resize(relaxation.rows.len(), false);
        for (number, row) in relaxation.rows.iter().enumerate().filter(|(number, _)| !self.is_active[*number]) {
            let activity = row.activity(&self.values);
            let excess = (row.low as f64 - activity).max(activity - row.high as f64);
            self.work += 2 * row.terms.len() as u64;
            if excess > 1e-6 {
                let scale = 1.0 / row.terms.iter().map(|term| term.1.abs()).max().unwrap_or(1) as f64;
                violated.extend((excess * scale > 1e-6).then_some((excess * scale, number, scale, activity)));
            }
        }
        violated.sort_by(|a, b| b.0.total_cmp(&a.0));
        violated.truncate(200.min(MOST_ROWS - self.basis.len()));
        for &(_, number, scale, activity) in &violated {
            let (row, index) = (&relaxation.rows[number], self.basis.len());
            let terms: Vec<(usize, f64)> =
                row.terms.iter().map(|&(column, own)| (column, own as f64 * scale)).collect();
            let mut new_row = vec![0.0; index];
            for &(column, entry) in &terms {
                self.columns[column].push((index, entry));
                self.inverse
                    .get(self.position[column])
                    .into_iter()
                    .for_each(|basic| _ = subtract(&mut new_row, -entry, basic));
            }
            new_row.push(-1.0);
            self.inverse.iter_mut().for_each(|row| row.push(0.0));
            self.norms.push(new_row.iter().map(|entry| entry * entry).sum());
            self.inverse.push(new_row);
            self.basis.push(self.values.len());
            self.position.push(index);
            self.values.push(activity * scale);
            self.bounds.push((row.low as f64 * scale, row.high as f64 * scale));
            self.reduced.push(0.0);
            self.active.push(ActiveRow { number, scale, terms });
            self.is_active[number] = true;
            self.work += 4 * index as u64;
        }
        !violated.is_empty()
    }

    /// Takes the variable of `row`, which is `excess` beyond a bound, out of the basis. False if nothing can replace it.
    fn pivot(&mut self, row: usize, excess: f64) -> bool {
        let (count, sign) = (self.columns.len(), excess.signum());
        let mut alpha = vec![0.0; self.values.len()];
        for (at, &weight) in self.inverse[row].iter().enumerate().filter(|(_, weight)| weight.abs() > 1e-12) {
            self.active[at].terms.iter().for_each(|&(column, entry)| alpha[column] += weight * entry);
            alpha[count + at] = -weight;
            self.work += self.active[at].terms.len() as u64;
        }
        let helps = |&variable: &usize| {
            let (pull, (low, high)) = (sign * alpha[variable], self.bounds[variable]);
            pull.abs() > SMALLEST_PIVOT
                && self.position[variable] == NONBASIC
                && low < high
                && (pull > 0.0) == (self.values[variable] == low)
        };
        let mut candidates: Vec<(f64, usize)> = (0..alpha.len())
            .filter(helps)
            .map(|variable| ((self.reduced[variable] / (sign * alpha[variable])).max(0.0), variable))
            .collect();
        // A candidate whose whole range does not make up the excess is only moved to its other bound.
        let (mut left, mut flips) = (excess.abs(), Vec::new());
        let entering = loop {
            let limit = candidates
                .iter()
                .map(|&(ratio, variable)| ratio + 1e-9 / alpha[variable].abs())
                .fold(f64::INFINITY, f64::min);
            let near = (0..candidates.len()).filter(|&at| candidates[at].0 <= limit);
            let Some(at) = near.max_by(|&a, &b| alpha[candidates[a].1].abs().total_cmp(&alpha[candidates[b].1].abs()))
            else {
                return false;
            };
            let variable = candidates.swap_remove(at).1;
            left -= alpha[variable].abs() * (self.bounds[variable].1 - self.bounds[variable].0);
            if left <= TOLERANCE || (flips.len() > 30 && !candidates.is_empty()) {
                break variable;
            }
            flips.push(variable);
        };
        let mut moved = vec![0.0; self.basis.len()];
        for &variable in &flips {
            let (low, high) = self.bounds[variable];
            let other = if self.values[variable] == low { high } else { low };
            self.add_column(variable, other - self.values[variable], &mut moved);
            self.values[variable] = other;
        }
        if !flips.is_empty() {
            self.times_inverse(&moved)
                .into_iter()
                .zip(&self.basis)
                .for_each(|(change, &variable)| self.values[variable] -= change);
            moved.fill(0.0);
        }
        self.add_column(entering, 1.0, &mut moved);
        let (column, leaving) = (self.times_inverse(&moved), self.basis[row]);
        let target = if sign > 0.0 { self.bounds[leaving].1 } else { self.bounds[leaving].0 };
        let (step, dual_step) =
            ((self.values[leaving] - target) / column[row], self.reduced[entering] / alpha[entering]);
        column.iter().zip(&self.basis).for_each(|(entry, &variable)| self.values[variable] -= step * entry);
        subtract(&mut self.reduced, dual_step, &alpha);
        self.values[entering] += step;
        (self.values[leaving], self.reduced[leaving], self.reduced[entering]) = (target, -dual_step, 0.0);
        (self.position[leaving], self.position[entering], self.basis[row]) = (NONBASIC, row, entering);
        let pivot_row: Vec<f64> = self.inverse[row].iter().map(|entry| entry / column[row]).collect();
        for (at, &entry) in column.iter().enumerate().filter(|&(at, entry)| at != row && entry.abs() > 1e-13) {
            self.norms[at] = subtract(&mut self.inverse[at], entry, &pivot_row);
            self.work += pivot_row.len() as u64 / 2;
        }
        (self.norms[row], self.inverse[row]) = (self.norms[row] / column[row].powi(2), pivot_row);
        self.pivots += 1;
        self.work += 6 * alpha.len() as u64 + 10 * self.basis.len() as u64;
        true
    }
}
