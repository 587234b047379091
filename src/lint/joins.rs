//! Columns that are matched with each other, but whose values do not meet.

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::Lint;
use super::samples::{Origin, Sample, Stored};
use crate::base::written_moment::Written;
use crate::base::{Datum, Span};
use crate::syntax::sql::quote;

/// What is left of a text without its case, its spaces at the ends and in runs, and the way its accents are composed.
fn folded(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ").to_lowercase().nfc().collect()
}

fn texts(sample: &Sample) -> impl Iterator<Item = &'static str> + '_ {
    sample.values.iter().filter_map(|value| if let Datum::Text(text) = value { Some(text.as_str()) } else { None })
}

/// A text of `left` that `right` lacks, with the one that it has for it.
fn nearly_equal(left: &Sample, right: &Sample) -> Option<(&'static str, &'static str)> {
    let mut lacking = texts(left).filter(|text| !right.values.contains(&Datum::text(text))).peekable();
    lacking.peek()?;
    let by_folding: FxHashMap<String, &str> = texts(right).map(|text| (folded(text), text)).collect();
    lacking.find_map(|text| Some((text, *by_folding.get(&folded(text))?)))
}

fn difference(a: &str, b: &str) -> &'static str {
    match () {
        _ if a.nfc().eq(b.nfc()) => "in how an accent is composed",
        _ if a.to_lowercase() == b.to_lowercase() => "in case",
        _ => "in spaces or case",
    }
}

impl Lint<'_> {
    /// The samples raise a suspicion, and the database confirms it, since its collations and conversions have the last word.
    pub(super) fn join(&mut self, left: &Origin, right: &Origin, span: Span) {
        let (Origin::Stored(left), Origin::Stored(right), 0) = (left, right, self.open_views) else { return };
        let (true, Some(a), Some(b)) = (left != right, self.sample(left), self.sample(right)) else { return };
        for (own, other, samples) in [(left, right, (&a, &b)), (right, left, (&b, &a))] {
            let Some((text, near)) = nearly_equal(samples.0, samples.1) else { continue };
            if self.meets(own, other, Some(text)) == Some(false) {
                let (text, near, cause) = (Datum::text(text), Datum::text(near), difference(text, near));
                let message = format!(
                    "{text} in `{}` does not match {near} in `{}`: they differ {cause}",
                    own.name(),
                    other.name()
                );
                return self.warn(span, message, "correct the data, or compare lower(trim(…)) of both sides");
            }
        }
        for (own, sample) in [(left, &a), (right, &b)] {
            if own.kind.is_some() && sample.is_whole && sample.has_null && sample.values.is_empty() {
                let message = format!("every cell of `{}` is empty, so it matches nothing", own.name());
                return self.warn(span, message, "is this the right column, and the right file?");
            }
        }
        let (Some(&first), Some(&second)) = (a.values.first(), b.values.first()) else { return };
        // Two columns of one table, such as the ends of an edge, may well be apart.
        let is_apart = left.table != right.table && a.values.is_disjoint(&b.values);
        let is_moment = |value: Datum| matches!(value, Datum::Text(text) if Written::parse(&text).is_some());
        // A database's table with one value, such as 'none', is a usual way to list nothing.
        let is_placeholder = |own: &Stored, sample: &Sample| {
            own.kind.is_none() && sample.values.len() == 1 && !is_moment(sample.values[0])
        };
        let is_meant = is_placeholder(left, &a) || is_placeholder(right, &b);
        if is_apart && !is_meant && self.meets(left, right, None) == Some(false) {
            let hint = match is_moment(first) || is_moment(second) {
                true => "dates match only if they are spelt alike; compare date(…) of both sides, or correct the data",
                false => "are these the right columns?",
            };
            let (left, right) = (left.name(), right.name());
            self.warn(
                span,
                format!("no value of `{left}`, such as {first}, matches one of `{right}`, such as {second}"),
                hint,
            );
        }
    }

    /// Whether a value of `own`, or else just the one given, is also one of `other`.
    fn meets(&mut self, own: &Stored, other: &Stored, only: Option<&str>) -> Option<bool> {
        let column = format!("own.{}", quote(&own.column));
        let filter = only.map_or(String::new(), |text| format!(" AND {column} = {}", self.dialect.quote_text(text)));
        let (table, others) =
            (quote(&own.table), format!("SELECT other.{} FROM {} AS other", quote(&other.column), quote(&other.table)));
        self.finds(&format!("{table} AS own WHERE {column} IN ({others}){filter}"))
    }

    /// A text that a column lacks, though it has nearly that.
    pub(super) fn near_miss(&mut self, stored: &Stored, text: &str, span: Span) {
        let Some(sample) = self.sample(stored).filter(|own| !own.values.contains(&Datum::text(text))) else { return };
        let wanted = folded(text);
        let Some(near) = texts(&sample).find(|own| own.len().abs_diff(text.len()) < 8 && folded(own) == wanted) else {
            return;
        };
        let rest =
            format!("{} WHERE {} = {}", quote(&stored.table), quote(&stored.column), self.dialect.quote_text(text));
        if self.finds(&rest) == Some(false) {
            let (text, near, cause) = (Datum::text(text), Datum::text(near), difference(text, near));
            self.warn(
                span,
                format!("{text} does not match {near} in `{}`: they differ {cause}", stored.name()),
                format!("write {near}"),
            );
        }
    }
}
