//! Money and percentages: a number with a unit beside it, or with an accountant's sign.

use super::cells::{Decimal, is_number, number};
use crate::base::Datum;

#[rustfmt::skip]
const CURRENCIES: &[&str] = &[
    "US$", "CA$", "AU$", "NZ$", "HK$", "MX$", "A$", "C$", "R$", "S$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪",
    "₦", "₱", "₫", "฿", "zł", "Kč", "kr.", "kr", "USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "CNY", "HKD",
    "SGD", "INR", "KRW", "SEK", "NOK", "DKK", "PLN", "CZK", "HUF", "RON", "BRL", "MXN", "ZAR", "RUB", "UAH", "TRY", "ILS",
    "AED", "SAR", "THB", "IDR", "MYR", "NGN", "KES", "EGP", "ARS", "CLP", "TWD",
];
const MINUS: [char; 3] = ['-', '−', '–'];
pub const PERCENT: &str = "%";

#[derive(Debug, PartialEq)]
pub struct Amount<'a> {
    /// The number without its sign.
    pub digits: &'a str,
    pub unit: Option<&'static str>,
    is_negative: bool,
}

impl<'a> Amount<'a> {
    /// None for a plain number, as for any other text.
    pub fn parse(text: &'a str) -> Option<Self> {
        if text.len() > 48 || !text.contains(|c: char| c.is_ascii_digit() || MINUS.contains(&c)) {
            return None;
        }
        let mut amount = Amount { digits: text, unit: None, is_negative: false };
        while let Some(rest) = amount.peel() {
            amount.digits = rest.trim();
        }
        // An accountant writes nothing as a dash.
        if amount.digits.is_empty() && amount.is_negative && amount.unit.is_some_and(|unit| unit != PERCENT) {
            return Some(Amount { digits: "0", is_negative: false, ..amount });
        }
        let is_unsigned = !amount.digits.starts_with(MINUS);
        (amount.digits.len() < text.len() && is_unsigned && is_number(amount.digits) && !is_number(text))
            .then_some(amount)
    }

    /// What is left without one more sign or unit.
    fn peel(&mut self) -> Option<&'a str> {
        let text = self.digits;
        let unsigned = || {
            let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            bracketed.or(text.strip_prefix(MINUS)).or(text.strip_suffix(MINUS))
        };
        if let Some(rest) = unsigned().filter(|_| !self.is_negative) {
            self.is_negative = true;
            return Some(rest);
        }
        let priced = |&unit: &&'static str| Some((unit, text.strip_prefix(unit).or(text.strip_suffix(unit))?));
        let percent = text.strip_suffix(PERCENT).map(|rest| (PERCENT, rest));
        let (unit, rest) = percent.or_else(|| CURRENCIES.iter().find_map(priced)).filter(|_| self.unit.is_none())?;
        self.unit = Some(unit);
        Some(rest)
    }

    /// A percentage is its fraction of 1.
    pub fn value(&self, mark: Decimal) -> Option<Datum> {
        let size = number(self.digits, mark)?;
        let sign = if self.is_negative { "-" } else { "" };
        match (self.unit, size) {
            (Some(PERCENT), _) => format!("{sign}{}e-2", size.as_f64()?).parse().ok().map(Datum::real),
            (_, Datum::Int(whole)) => Some(Datum::Int(if self.is_negative { -whole } else { whole })),
            _ => size.as_f64().map(|size| Datum::real(if self.is_negative { -size } else { size })),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_their_numbers() {
        let value = |text| Amount::parse(text).and_then(|own| own.value(Decimal::Point)?.as_f64());
        let cases = [
            ("$1,200.50", 1200.5),
            ("USD 70", 70.0),
            ("-£3", -3.0),
            ("$ (4.25)", -4.25),
            ("($4)", -4.0),
            ("12-", -12.0),
            ("$-", 0.0),
            ("7.1%", 0.071),
        ];
        cases.into_iter().for_each(|(text, meant)| assert_eq!(value(text), Some(meant), "{text}"));
        for text in ["12", "-12", "ABC 123", "$5%", "(-3)", "-", "$", "USD 007"] {
            assert_eq!(value(text), None, "{text}");
        }
    }
}
