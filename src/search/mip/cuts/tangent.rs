//! Tangents to a square, in perspective (Frangioni and Gentile) where a switch makes its root 0.

use crate::search::mip::program::Expression;

/// A switch that is less on than this is taken to be so much, since the root is divided by it.
const LEAST_SWITCH: f64 = 1e-3;

pub struct Square {
    pub column: usize,
    pub root: Expression,
    /// It is 0 or 1, and 0 only where the root is, as for a group that has no rows.
    pub switch: Expression,
}

impl Square {
    /// A whole number is never strictly between k and k + 1, so (root − k × switch)(root − (k + 1) × switch) is not negative.
    pub fn tangent(&self, values: &[f64]) -> Expression {
        let k = (self.root.value(values) / self.switch.value(values).max(LEAST_SWITCH)).floor() as i64;
        let k = i128::from(k);
        Expression::of(self.column).plus(-2 * k - 1, &self.root).plus(k * (k + 1), &self.switch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_square_is_cut_off_and_half_a_switch_doubles_it() {
        let square = Square { column: 0, root: Expression::of(1), switch: Expression::of(2) };
        let whole = (-9..10).map(|root| [root * root, root, 1].map(f64::from)).chain([[0.0; 3]]);
        for point in [[0.0, 2.5, 1.0], [0.0, -3.2, 0.7], [0.0, 1.0, 0.0], [17.9, 3.0, 0.5]] {
            let cut = square.tangent(&point);
            assert!(cut.value(&point) < 0.0 && whole.clone().all(|own| cut.value(&own) >= 0.0), "{point:?}");
        }
    }
}
