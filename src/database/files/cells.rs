//! What the text of a CSV field means, and how to write one so that it means the same when it is read back.

use std::borrow::Cow;

use super::amounts::Amount;
use super::dates::Survey;
use super::records::trim;
use crate::base::datum::hex;
use crate::base::encoding::composed;
use crate::base::written_moment::Written;
use crate::base::{Datum, Value};

/// The mark between a number's whole part and its decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The number that a text spells, with groups of thousands or without. `007` and a number too long to be exact are none.
pub fn number(text: &str, decimal: Decimal) -> Option<Datum> {
    let (negative, digits) =
        text.strip_prefix(['-', '−']).map_or((false, text.strip_prefix('+').unwrap_or(text)), |rest| (true, rest));
    let bytes = digits.as_bytes();
    if !bytes.first()?.is_ascii_digit() && !bytes.get(1)?.is_ascii_digit()
        || (bytes[0] == b'0' && bytes.get(1).is_some_and(u8::is_ascii_digit))
    {
        return None;
    }
    if bytes.iter().all(u8::is_ascii_digit) {
        // A plus sign before many digits is a telephone number.
        return (!text.starts_with('+') || digits.len() < 7)
            .then(|| if negative { format!("-{digits}").parse() } else { digits.parse() })?
            .ok()
            .map(Datum::Int);
    }
    let (mark, grouping) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if decimal == Decimal::Point
        && digits.split_once('.').is_some_and(|(whole, rest)| is_digits(whole) && is_digits(rest))
    {
        return digits
            .parse::<f64>()
            .ok()
            .filter(|x| x.is_finite())
            .map(|x| Datum::real(if negative { -x } else { x }));
    }
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, ""));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = groups.len() == 1
        || ((1..=3).contains(&groups[0].len()) && groups[0] != "0" && groups[1..].iter().all(|group| group.len() == 3));
    // `2E5` is more likely a code than a number, so an exponent needs a sign or a decimal mark beside it.
    let has_exponent = mantissa.len() < digits.len();
    let is_plain = groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    if !is_grouped
        || !is_plain
        || (has_exponent && !mantissa.contains(mark) && !exponent.starts_with(['+', '-']))
        || (mantissa.ends_with(mark))
    {
        return None;
    }
    let tail = if mantissa.contains(mark) || has_exponent {
        format!(".{fraction}0e{}", if has_exponent { exponent } else { "0" })
    } else {
        String::new()
    };
    Datum::parse_number(&format!("{}0{}{tail}", if negative { "-" } else { "" }, groups.concat()))
        .filter(|value| value.as_f64().is_some_and(f64::is_finite))
}

pub fn is_number(text: &str) -> bool {
    number(text, Decimal::Point).or_else(|| number(text, Decimal::Comma)).is_some()
}

/// Whether a text alone in its column could be read as something other than itself.
pub fn looks_typed(text: &str) -> bool {
    is_numeric(text) || Written::parse(text).is_some() || composed(text) != text
}

fn is_numeric(text: &str) -> bool {
    is_number(text) || Amount::parse(text).is_some()
}

/// What databases and spreadsheets write for a missing value.
pub fn is_missing_mark(text: &str) -> bool {
    ["NULL", "NA", "N/A", "#N/A", "NaN", "None", "-", "–", "—", "?", "."]
        .iter()
        .any(|mark| mark.eq_ignore_ascii_case(text))
}

/// NULL where an empty field would make the row look blank.
pub const NULL_MARK: &str = "\\N";

/// Whether a text gets an apostrophe before it when written: a spreadsheet would run it as a formula, or it would be
/// taken for one that has had this done to it.
pub fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.starts_with(['\t', '\r', '\n'])
        || trim(bare).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || bare == NULL_MARK
        || (bare.is_empty() && !text.is_empty())
}

/// Whether a column's texts would not read back as texts, so that each gets an apostrophe.
pub fn needs_text_mark<'a>(values: impl Iterator<Item = &'a Value>) -> bool {
    let texts: Vec<&str> = values
        .filter_map(
            |value| if let Value::Text(text) = value { Some(trim(text.trim_start_matches('\''))) } else { None },
        )
        .collect();
    let is_blank = |text: &str| text.is_empty() || is_missing_mark(text) || text.starts_with('#');
    let has_numbers =
        texts.iter().any(|text| is_numeric(text)) && texts.iter().all(|text| is_numeric(text) || is_blank(text));
    let is_respelt = |survey: Survey| !survey.is_clean() && survey.evident_order().is_some();
    has_numbers
        || Survey::of(texts.iter().copied()).is_some_and(is_respelt)
        || texts.iter().any(|text| composed(text) != *text)
}

/// A value as a field of a comma-separated file.
pub fn csv_field(value: &Value, marked_as_text: bool, null_needs_mark: bool) -> Cow<'_, str> {
    let text: Cow<str> = match value {
        Value::Null => return if null_needs_mark { NULL_MARK } else { "" }.into(),
        Value::Real(x) if format!("{x:?}").contains('e') => return format!("{x:.16e}").into(),
        Value::Blob(bytes) => return format!("\\x{}", hex(bytes)).into(),
        Value::Text(text) if marked_as_text || needs_guard(text) || (text.is_empty() && null_needs_mark) => {
            format!("'{text}").into()
        }
        Value::Text(text) => text.into(),
        other => return other.to_string().into(),
    };
    let needs_quotes = text.is_empty()
        || trim(&text) != text
        || text.starts_with('#')
        || text.contains([',', ';', '|', '\t', '"', '\n', '\r']);
    if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")).into() } else { text }
}
