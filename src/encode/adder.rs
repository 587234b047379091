//! Binary arithmetic, for numbers too large to count in unary (Warners; Eén and Sörensson). Every literal here is
//! defined in both directions.

use std::collections::VecDeque;

use super::{Cnf, Encoder, Form, Literal, QuantityId, TRUE};

/// Up to this many values, a quantity's digits are read off its bounds.
const TABULATED: u64 = 4096;

/// An offset plus the weights of the true literals.
#[derive(Clone, Default)]
pub struct Weighted {
    pub terms: Vec<(i128, Literal)>,
    pub offset: i128,
}

impl Weighted {
    fn of_digits(digits: &[Literal], offset: i128) -> Weighted {
        Weighted { terms: (0..).zip(digits).map(|(place, &digit)| (1 << place, digit)).collect(), offset }
    }

    pub fn plus(mut self, factor: i128, other: &Weighted) -> Weighted {
        self.terms.extend(other.terms.iter().map(|&(weight, literal)| (weight * factor, literal)));
        self.offset += factor * other.offset;
        self
    }
}

impl Cnf {
    /// Whether the number with these digits, lowest first, is at least `least`.
    pub(super) fn digits_at_least(&mut self, digits: &[Literal], least: i128) -> Literal {
        if least <= 0 || least >> digits.len().min(126) != 0 {
            return if least <= 0 { TRUE } else { -TRUE };
        }
        (0..).zip(digits).fold(TRUE, |lower, (place, &digit)| {
            if least >> place & 1 == 1 { self.and(&[digit, lower]) } else { self.or(&[digit, lower]) }
        })
    }

    /// The sum digit and the carry.
    fn full_adder(&mut self, [a, b, c]: [Literal; 3]) -> (Literal, Literal) {
        let (sum, carry) = (self.fresh(), self.fresh());
        for sign in [1, -1] {
            let [a, b, c, sum, carry] = [a, b, c, sum, carry].map(|literal| sign * literal);
            for [x, y, z] in [[a, b, c], [b, c, a], [c, a, b]] {
                self.add(&[-x, -y, carry]);
                self.add(&[-x, y, z, sum]);
                self.add(&[-carry, -sum, x]);
            }
            self.add(&[-a, -b, -c, sum]);
        }
        (sum, carry)
    }

    /// The digits of a weighted sum, and what they must be added to.
    fn add_up(&mut self, sum: &Weighted) -> (Vec<Literal>, i128) {
        let (mut columns, mut offset) = (Vec::<VecDeque<Literal>>::new(), sum.offset);
        for &(weight, literal) in &sum.terms {
            offset += weight.min(0);
            for place in
                (0..127).take_while(|place| weight.abs() >> place != 0).filter(|place| weight.abs() >> place & 1 == 1)
            {
                columns.resize(columns.len().max(place + 1), VecDeque::new());
                columns[place].push_back(if weight > 0 { literal } else { -literal });
            }
        }
        let mut digits = Vec::new();
        while digits.len() < columns.len() {
            let mut column = std::mem::take(&mut columns[digits.len()]);
            while column.len() > 1 {
                let (sum, carry) = self.full_adder([(); 3].map(|()| column.pop_front().unwrap_or(-TRUE)));
                column.push_back(sum);
                columns.resize(columns.len().max(digits.len() + 2), VecDeque::new());
                columns[digits.len() + 1].push_back(carry);
            }
            digits.push(column.pop_front().unwrap_or(-TRUE));
        }
        (digits, offset)
    }

    /// Whether a sum is at least 0, and whether it is at least 1.
    fn signs(&mut self, sum: &Weighted) -> [Literal; 2] {
        let (digits, offset) = self.add_up(sum);
        [0, 1].map(|least| self.digits_at_least(&digits, least - offset))
    }

    fn gate(&mut self, when: Literal, value: &Weighted) -> Weighted {
        Weighted {
            terms: value
                .terms
                .iter()
                .map(|&(weight, literal)| (weight, self.and(&[when, literal])))
                .chain([(value.offset, when)])
                .collect(),
            offset: 0,
        }
    }
}

impl Encoder {
    pub(super) fn adder(&mut self, addends: &[QuantityId]) -> QuantityId {
        let sum = addends.iter().fold(Weighted::default(), |sum, &addend| sum.plus(1, &self.weighted(addend)));
        let (digits, offset) = self.cnf.add_up(&sum);
        let max: i64 = addends.iter().map(|&addend| self.quantity(addend).max).sum();
        self.ranging(Form::Digits(digits.into()), offset as i64, max)
    }

    /// Long multiplication: each digit of one factor gates the other.
    pub(super) fn product(&mut self, factors: [crate::model::NodeId; 2], min: i64, max: i64) -> QuantityId {
        let [own, other] = factors.map(|factor| {
            let quantity = self.node_quantity(factor);
            self.weighted(quantity)
        });
        let mut sum = Weighted::default().plus(own.offset, &other);
        for &(weight, digit) in &own.terms {
            sum = sum.plus(weight, &self.cnf.gate(digit, &other));
        }
        // The digits count from the least value, which the adder's own offset may be far below.
        let first = self.cnf.reserve((u64::BITS - max.abs_diff(min).leading_zeros()) as usize);
        let digits = Vec::from_iter(first..=self.cnf.variables);
        let [reaches, exceeds] = self.cnf.signs(&sum.plus(-1, &Weighted::of_digits(&digits, min.into())));
        [reaches, -exceeds].into_iter().for_each(|bound| self.cnf.add(&[bound]));
        self.ranging(Form::Digits(digits.into()), min, max)
    }

    /// A quantity as a weighted sum of few literals.
    pub fn weighted(&mut self, id: QuantityId) -> Weighted {
        if let Some(known) = self.binaries.get(&id) {
            return known.clone();
        }
        let quantity = self.quantity(id).clone();
        let (min, span) = (i128::from(quantity.min), i128::from(quantity.max) - i128::from(quantity.min));
        let weighted = match quantity.form {
            _ if span == 0 => Weighted { terms: Vec::new(), offset: min },
            _ if quantity.size() == 2 => {
                Weighted { terms: vec![(span, self.exact_bound(id, quantity.max))], offset: min }
            }
            Form::Digits(ref digits) => Weighted::of_digits(digits, min),
            Form::Kept(sum) => Weighted::clone(&sum),
            Form::Scaled(inner, factor, offset) => {
                Weighted { terms: Vec::new(), offset: offset.into() }.plus(factor.into(), &self.weighted(inner))
            }
            Form::Pair(a, b) if quantity.size() > TABULATED => self.weighted(a).plus(1, &self.weighted(b)),
            Form::Gated(when, value) => {
                let (when, value) = (self.exact_bound(when, 1), self.weighted(value));
                self.cnf.gate(when, &value)
            }
            _ => {
                let first = self.cnf.reserve((128 - span.leading_zeros()) as usize);
                let digits = Vec::from_iter(first..=self.cnf.variables);
                self.tie_digits(id, &digits);
                Weighted::of_digits(&digits, min)
            }
        };
        self.binaries.insert(id, weighted.clone());
        weighted
    }

    /// Makes new digits those of the quantity minus its least value.
    fn tie_digits(&mut self, id: QuantityId, digits: &[Literal]) {
        let quantity = self.quantity(id).clone();
        let own = Weighted::of_digits(digits, quantity.min.into());
        match &quantity.form {
            // No candidate exceeds it, and one reaches it.
            Form::Max { constants, others } if !others.is_empty() && quantity.size() > TABULATED => {
                let mut reached = vec![-self.cnf.digits_at_least(digits, 1)];
                let constants: Vec<(QuantityId, QuantityId)> =
                    constants.iter().map(|&(value, when)| (when, self.constant(value))).collect();
                for &(when, value) in others.iter().chain(&constants) {
                    let (when, margin) = (self.exact_bound(when, 1), own.clone().plus(-1, &self.weighted(value)));
                    let [covers, exceeds] = self.cnf.signs(&margin);
                    self.cnf.add(&[-when, covers]);
                    reached.push(self.cnf.and(&[when, -exceeds]));
                }
                self.cnf.add(&reached);
            }
            // 0 <= dividend - quotient * divisor < divisor
            &Form::Quotient(dividend, divisor) => {
                let divisor = self.weighted(divisor);
                let mut rest = self.weighted(dividend).plus(-own.offset, &divisor);
                for &(weight, digit) in &own.terms {
                    rest = rest.plus(-weight, &self.cnf.gate(digit, &divisor));
                }
                let bounds = [self.cnf.signs(&rest)[0], -self.cnf.signs(&rest.plus(-1, &divisor))[0]];
                bounds.into_iter().for_each(|bound| self.cnf.add(&[bound]));
            }
            // A digit is constant on each run of values:   (q >= first) ∧ ¬(q > last) → digit
            _ => {
                let values: Vec<i64> = quantity.values().collect();
                for (place, &digit) in digits.iter().enumerate() {
                    let is_set = |value: &i64| (value - quantity.min) >> place & 1 == 1;
                    for run in values.chunk_by(|a, b| is_set(a) == is_set(b)) {
                        let clause = [
                            self.bound(id, run[0], false),
                            self.bound(id, run[run.len() - 1] + 1, true),
                            if is_set(&run[0]) { digit } else { -digit },
                        ];
                        self.cnf.add(&clause);
                    }
                }
            }
        }
    }
}
