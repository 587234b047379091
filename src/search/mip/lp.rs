//! Clp's dual simplex method, on some of a relaxation's rows. Nothing that it says is believed without a certificate.

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use clp_src as _;

use super::program::{Program, Row};

unsafe extern "C" {
    fn npalgc_lp_new(columns: c_int) -> *mut c_void;
    fn npalgc_lp_free(lp: *mut c_void);
    fn npalgc_lp_set_costs(lp: *mut c_void, costs: *const f64);
    fn npalgc_lp_set_bounds(lp: *mut c_void, column: c_int, low: f64, high: f64);
    fn npalgc_lp_add_rows(
        lp: *mut c_void,
        count: c_int,
        lows: *const f64,
        highs: *const f64,
        starts: *const c_int,
        columns: *const c_int,
        entries: *const f64,
    ) -> bool;
    fn npalgc_lp_remove_rows(lp: *mut c_void, count: c_int, rows: *const c_int) -> bool;
    fn npalgc_lp_solve(
        lp: *mut c_void,
        cutoff: f64,
        iterations: *mut c_int,
        is_warm: bool,
        objective: *mut f64,
    ) -> c_int;
    fn npalgc_lp_forget_basis(lp: *mut c_void);
    fn npalgc_lp_values(lp: *const c_void) -> *const f64;
    fn npalgc_lp_duals(lp: *const c_void) -> *const f64;
    fn npalgc_lp_ray(lp: *const c_void) -> *const f64;
    fn npalgc_lp_is_slack(lp: *const c_void, row: c_int) -> bool;
    fn npalgc_lp_basis(lp: *const c_void) -> *const c_int;
    fn npalgc_lp_inverse_row(lp: *mut c_void, row: c_int, into: *mut f64);
}

/// Costs are scaled down to at most this, where Clp's tolerances work.
const LARGEST_COST: f64 = 1e6;
/// An iteration's work, as fitted to Clp's times: a fixed part, one in so many nonzeros, so much a row, and each column.
const ITERATION_WORK: usize = 500;
const PRICED_PART: usize = 4;
const ROW_WORK: usize = 4;
/// The fixed work of a solve, and the iterations that starting it counts for, with a factorisation at hand and without.
const SOLVE_WORK: u64 = 10_000;
const START_ITERATIONS: (u64, u64) = (6, 30);
/// A smaller multiplier is rounding.
const NO_MULTIPLIER: f64 = 1e-11;

/// Rows of the program, each with a factor.
pub type Multipliers = Vec<(usize, f64)>;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Ending {
    Optimal,
    /// Or past the cutoff.
    Infeasible,
    Paused,
    Failed,
}

pub struct Lp {
    clp: NonNull<c_void>,
    /// For each of Clp's rows, the program's row and what that was multiplied by.
    rows: Vec<(usize, f64)>,
    is_loaded: Vec<bool>,
    bounds: Vec<(i64, i64)>,
    cost_scale: f64,
    nonzeros: usize,
    is_warm: bool,
    has_failed: bool,
    /// With the program's constant.
    pub objective: f64,
    /// About the arithmetic operations so far.
    pub work: u64,
}

// SAFETY: a `ClpSimplex` has no thread-local state, and only its owner reaches it.
unsafe impl Send for Lp {}

impl Drop for Lp {
    fn drop(&mut self) {
        // SAFETY: it came from `npalgc_lp_new`, and is not used again.
        unsafe { npalgc_lp_free(self.clp.as_ptr()) }
    }
}

// SAFETY, of every call below: `clp` is a live model with `bounds.len()` columns and `rows.len()` rows, each array that
// is passed has the length that those say, and an array of Clp's is borrowed only while the model is.
impl Lp {
    /// With no rows yet. `None` if there is no memory for it.
    pub fn new(program: &Program) -> Option<Lp> {
        let clp = NonNull::new(unsafe { npalgc_lp_new(program.bounds.len() as c_int) })?;
        let bounds = vec![(1, 0); program.bounds.len()];
        let mut own = Lp {
            clp,
            rows: Vec::new(),
            is_loaded: Vec::new(),
            bounds,
            cost_scale: 1.0,
            nonzeros: 0,
            is_warm: false,
            has_failed: false,
            objective: 0.0,
            work: 0,
        };
        own.set_costs(&program.costs);
        Some(own)
    }

    pub fn set_costs(&mut self, costs: &[i64]) {
        assert_eq!(costs.len(), self.bounds.len());
        let largest = costs.iter().map(|cost| cost.abs() as f64).fold(LARGEST_COST, f64::max);
        (self.cost_scale, self.is_warm) = ((LARGEST_COST / largest).log2().floor().exp2(), false);
        let scaled = Vec::from_iter(costs.iter().map(|&cost| cost as f64 * self.cost_scale));
        unsafe { npalgc_lp_set_costs(self.clp.as_ptr(), scaled.as_ptr()) }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn has(&self, row: usize) -> bool {
        self.is_loaded.get(row) == Some(&true)
    }

    pub fn has_copy(&self, program: &Program, row: &Row) -> bool {
        self.rows.iter().map(|own| &program.rows[own.0]).any(|own| own.low == row.low && own.terms == row.terms)
    }

    pub fn add_rows(&mut self, program: &Program, rows: impl IntoIterator<Item = usize>) {
        let (mut lows, mut highs, mut starts, mut columns, mut entries) =
            (Vec::new(), Vec::new(), vec![0], Vec::new(), Vec::new());
        self.is_loaded.resize(program.rows.len(), false);
        for at in rows {
            let (row, (least, most)) = (&program.rows[at], program.rows[at].reach(&program.bounds));
            let mean = row.terms.iter().map(|term| f64::from(term.1.unsigned_abs().ilog2())).sum::<f64>()
                / row.terms.len().max(1) as f64;
            let scale = (-mean.round()).exp2();
            lows.push(if least < row.low.into() { row.low as f64 * scale } else { f64::MIN });
            highs.push(if most > row.high.into() { row.high as f64 * scale } else { f64::MAX });
            columns.extend(row.terms.iter().map(|term| term.0 as c_int));
            entries.extend(row.terms.iter().map(|term| term.1 as f64 * scale));
            starts.push(columns.len() as c_int);
            self.rows.push((at, scale));
            self.is_loaded[at] = true;
        }
        if !lows.is_empty() {
            (self.nonzeros, self.is_warm) = (self.nonzeros + entries.len(), false);
            self.has_failed |= !unsafe {
                npalgc_lp_add_rows(
                    self.clp.as_ptr(),
                    lows.len() as c_int,
                    lows.as_ptr(),
                    highs.as_ptr(),
                    starts.as_ptr(),
                    columns.as_ptr(),
                    entries.as_ptr(),
                )
            };
        }
    }

    /// Takes out those of the rows that do not bind which are `is_dispensable`.
    pub fn remove_slack_rows(&mut self, program: &Program, mut is_dispensable: impl FnMut(usize) -> bool) {
        let is_slack = |at: usize| {
            !self.has_failed && self.is_warm && unsafe { npalgc_lp_is_slack(self.clp.as_ptr(), at as c_int) }
        };
        let going = Vec::from_iter(
            (0..self.rows.len()).filter(|&at| is_slack(at) && is_dispensable(self.rows[at].0)).map(|at| at as c_int),
        );
        for &at in &going {
            self.is_loaded[self.rows[at as usize].0] = false;
            self.nonzeros -= program.rows[self.rows[at as usize].0].terms.len();
        }
        if !going.is_empty() {
            self.rows.retain(|row| self.is_loaded[row.0]);
            self.has_failed |=
                !unsafe { npalgc_lp_remove_rows(self.clp.as_ptr(), going.len() as c_int, going.as_ptr()) };
            self.is_warm = false;
        }
    }

    /// What one iteration adds to `work`.
    pub fn iteration_work(&self) -> u64 {
        (ITERATION_WORK + self.nonzeros / PRICED_PART + ROW_WORK * self.rows.len() + self.bounds.len()) as u64
    }

    /// It may stop once the objective is past `cutoff`.
    pub fn solve(&mut self, program: &Program, bounds: &[(i64, i64)], cutoff: f64, iterations: u64) -> Ending {
        if self.has_failed {
            return Ending::Failed;
        }
        for (column, (own, &wanted)) in
            self.bounds.iter_mut().zip(bounds).enumerate().filter(|(_, (own, wanted))| *own != *wanted)
        {
            *own = wanted;
            unsafe { npalgc_lp_set_bounds(self.clp.as_ptr(), column as c_int, wanted.0 as f64, wanted.1 as f64) }
        }
        let (cutoff, mut iterations) =
            (((cutoff - program.constant as f64) * self.cost_scale).min(f64::MAX), iterations.min(1 << 30) as c_int);
        let is_warm = self.is_warm && !self.rows.is_empty();
        let status =
            unsafe { npalgc_lp_solve(self.clp.as_ptr(), cutoff, &mut iterations, is_warm, &mut self.objective) };
        self.objective = self.objective / self.cost_scale + program.constant as f64;
        self.work += SOLVE_WORK
            + self.iteration_work()
                * (iterations as u64 + if is_warm { START_ITERATIONS.0 } else { START_ITERATIONS.1 });
        let ending = match status {
            0 => Ending::Optimal,
            1 => Ending::Infeasible,
            3 => Ending::Paused,
            _ => Ending::Failed,
        };
        self.is_warm = ending != Ending::Failed;
        ending
    }

    /// The next solve starts from the slack basis.
    pub fn forget_basis(&mut self) {
        if !self.has_failed {
            unsafe { npalgc_lp_forget_basis(self.clp.as_ptr()) }
        }
        self.is_warm = false;
    }

    /// Of the columns, each within its bounds.
    pub fn values(&self) -> Vec<f64> {
        let values = unsafe { borrowed(npalgc_lp_values(self.clp.as_ptr()), self.bounds.len()) };
        let value = |(at, &(low, high)): (usize, &(i64, i64))| {
            values.get(at).map_or(0.0, |&own: &f64| own).max(low as f64).min(high as f64)
        };
        self.bounds.iter().enumerate().map(value).collect()
    }

    fn unscaled(&self, multipliers: &[f64], scale: f64) -> Multipliers {
        let used = self.rows.iter().zip(multipliers).filter(|own| own.1.abs() > NO_MULTIPLIER);
        used.map(|(&(row, own), multiplier)| (row, multiplier * own / scale)).collect()
    }

    pub fn duals(&self) -> Multipliers {
        self.unscaled(
            unsafe { borrowed(npalgc_lp_duals(self.clp.as_ptr()), if self.has_failed { 0 } else { self.rows.len() }) },
            self.cost_scale,
        )
    }

    /// After [`Ending::Infeasible`]: multipliers that, with one sign or the other, may show it.
    pub fn ray(&self) -> Multipliers {
        self.unscaled(unsafe { borrowed(npalgc_lp_ray(self.clp.as_ptr()), self.rows.len()) }, 1.0)
    }

    /// After [`Ending::Optimal`]: each basic column, with its place in the basis.
    pub fn basic_columns(&self) -> Vec<(usize, usize)> {
        let basis =
            unsafe { borrowed(npalgc_lp_basis(self.clp.as_ptr()), if self.is_warm { self.rows.len() } else { 0 }) };
        basis.iter().map(|&own| own as usize).zip(0..).filter(|own| own.0 < self.bounds.len()).collect()
    }

    /// The combination of rows that gives the tableau's row at a place from [`Lp::basic_columns`].
    pub fn tableau_row(&mut self, place: usize) -> Multipliers {
        assert!(self.is_warm && place < self.rows.len());
        let mut inverse = vec![0.0; self.rows.len()];
        unsafe { npalgc_lp_inverse_row(self.clp.as_ptr(), place as c_int, inverse.as_mut_ptr()) };
        self.work += self.iteration_work();
        self.unscaled(&inverse, 1.0)
    }
}

/// # Safety
/// `start` is null, or the first of `length` items that outlive the result.
unsafe fn borrowed<'a, T>(start: *const T, length: usize) -> &'a [T] {
    if start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(start, length) } }
}
