//! McCormick's envelope of a quotient, made again as its range narrows. Once a cost that is a ratio must beat the
//! incumbent's, one of these rows is "the dividend less that ratio times the divisor", as in Dinkelbach's method.

use crate::search::mip::program::Expression;

/// The column is the dividend over the divisor, rounded down.
pub struct Ratio {
    pub column: usize,
    pub dividend: Expression,
    pub divisor: Expression,
    /// The least and the most that the divisor can be. Both are positive.
    pub divisors: [i64; 2],
}

impl Ratio {
    /// Expressions that are not negative while the quotient is within `ends`.
    pub fn envelope(&self, (low, high): (i64, i64)) -> [Expression; 4] {
        // The plane that meets quotient × divisor along q and d: below it from like ends, and above it from unlike ones.
        let plane = |q: i64, d: i64| {
            let constant = Expression::constant(-i128::from(q) * i128::from(d));
            constant.plus(q, &self.divisor).plus(d, &Expression::of(self.column))
        };
        let [least, most] = self.divisors;
        let [a, b] = [plane(low, least), plane(high, most)].map(|own| self.dividend.clone().plus(-1, &own));
        let [c, d] = [plane(high, least), plane(low, most)]
            .map(|own| own.plus(1, &self.divisor).plus(-1, &self.dividend).plus(1, &Expression::constant(-1)));
        [a, b, c, d]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_envelope_holds_within_the_range_and_is_exact_at_its_ends() {
        let ratio = Ratio { column: 0, dividend: Expression::of(1), divisor: Expression::of(2), divisors: [2, 5] };
        let rows = ratio.envelope((-2, 3));
        for (quotient, dividend, divisor) in
            (-2..4).flat_map(|q| (-20..30).flat_map(move |n| (2..6).map(move |d| (q, n, d))))
        {
            let holds = rows.iter().all(|row| row.value(&[quotient, dividend, divisor].map(f64::from)) >= 0.0);
            let is_true = i32::div_euclid(dividend, divisor) == quotient;
            assert!(holds == is_true || (holds && ![-2, 3].contains(&quotient)), "{dividend} / {divisor}, {quotient}");
        }
    }
}
