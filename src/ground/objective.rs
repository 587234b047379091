//! An objective as a whole number to be minimised, with the scale that leads back to the user's.

use super::Mode;
use super::cell::{Cell, Symbol};
use super::grounder::Grounder;
use super::reading::Scale;
use crate::base::{Error, Result, limits};
use crate::model::{Linear, Lit};
use crate::plan::{Function, Objective, Relation, Scalar};

/// A quotient is told apart to at least one part in this many.
const COARSEST: i64 = 1_000_000;

impl<'a> Grounder<'a> {
    pub fn objective(&mut self, objective: &'a Objective) -> Result<()> {
        // Values that a function makes equal would tie, which matters to a count and to a later objective.
        let is_last = self.mode == Mode::Solve && self.reading.scales.len() + 1 == self.plan.objectives.len();
        let cell = match if is_last { self.under_rising_function(&objective.value)? } else { None } {
            Some(argument) => argument,
            None => self.value(&objective.value)?,
        };
        let (linear, divisor, exact) = match self.symbol(cell).as_deref() {
            // Two quotients with divisors of at most n differ by 1/n² or more, so rounding to that keeps their order.
            Some(Symbol::Average { sum, count }) => {
                let fineness = self.fineness(&sum.linear, sum.scale, count)?;
                let none = !self.model.at_least(count, 1)?;
                let rows = Linear::combine([(count, 1), (&Linear::weighted([(none, 1)])?, 1)])?;
                let dividend =
                    if sum.zero_when_null { sum.linear.clone() } else { self.model.gated(!sum.null, &sum.linear)? };
                (self.model.quotient(&dividend.scaled(fineness)?, &rows)?, fineness as f64 * sum.scale as f64, false)
            }
            _ => {
                let total = self
                    .total(&[(Lit::TRUE, cell)])?
                    .ok_or_else(|| Error::input("an objective must be a number, and this one can be text"))?;
                (total.linear, total.scale as f64, true)
            }
        };
        let minimised = self.model.reduced(&linear.scaled(if objective.maximize { -1 } else { 1 })?)?;
        self.model.bounds(&minimised)?;
        self.model.objectives.push(minimised);
        self.reading.scales.push(Scale { divisor: if objective.maximize { -divisor } else { divisor }, exact });
        Ok(())
    }

    /// What a quotient is multiplied by before it is rounded. If keeping every order would overflow, it is less, with a warning.
    fn fineness(&mut self, sum: &Linear, scale: i64, count: &Linear) -> Result<i64> {
        let ((min, max), (least, most)) = (self.model.bounds(sum)?, self.model.bounds(count)?);
        let (exact, largest) = (most.max(1).saturating_pow(2), i128::from(min.abs().max(max.abs()).max(1)));
        let fitting =
            (i128::from(limits::MAGNITUDE) / 8 / (largest * i128::from(most.max(1)) / i128::from(least.max(1)))) as i64;
        if fitting >= exact || fitting.saturating_mul(scale) < COARSEST {
            return Ok(exact);
        }
        let warning = Error::input(
            "this quotient is too fine to be compared exactly, so solutions within a millionth count as equal",
        );
        self.warn(warning, None);
        Ok(fitting)
    }

    /// The argument of a `ROUND` or `SQRT` that is the whole objective. What is best for that is best for the function.
    fn under_rising_function(&mut self, value: &'a Scalar) -> Result<Option<Cell>> {
        match value {
            Scalar::Subquery { relation, column, .. }
                if let Relation::Select(select) = &self.plan[*relation].relation
                    && select.filter.is_empty()
                    && select.sources.len() <= 1 =>
            {
                for source in select.sources.iter().filter(|source| self.plan[source.relation].parameters.is_empty()) {
                    let table = self.table(source.relation)?;
                    if table.present != [Lit::TRUE] {
                        return Ok(None);
                    }
                    self.bind(&source.columns, table.row(0));
                }
                self.under_rising_function(&select.output[*column])
            }
            Scalar::Call(Function::Asked(template), arguments)
                if let ([argument], Some(least)) = (&arguments[..], template.rises_from()) =>
            {
                let cell = self.value(argument)?;
                let is_exact = matches!(self.symbol(cell).as_deref(), Some(Symbol::Number(_) | Symbol::Magnitude(_)));
                let number = if is_exact { self.number(cell)? } else { None };
                if number.map(|own| self.model.bounds(&own.linear)).transpose()?.is_none_or(|bounds| bounds.0 < least) {
                    return Ok(None);
                }
                self.model.note_rewrite("ROUND or SQRT around an objective is its argument");
                self.reading.outer = Some(template.clone());
                Ok(Some(cell))
            }
            _ => Ok(None),
        }
    }
}
