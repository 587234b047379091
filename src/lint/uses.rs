//! A value that is used as a number or as a condition.

use super::Lint;
use super::comparisons::Side;
use super::samples::{Origin, Sort};
use crate::base::moment::Spelling;
use crate::base::{Datum, Span};
use crate::database::files::{FLAGS, Kind};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;
use crate::syntax::sql::tree::{Expr, ExprKind};

/// SQL that turns the words of a flag into `yes` and `no`.
fn flag_pattern([yes, no]: [&str; 2]) -> String {
    let branches: String = FLAGS
        .iter()
        .map(|(true_word, false_word)| format!(" WHEN '{true_word}' THEN {yes} WHEN '{false_word}' THEN {no}"))
        .collect();
    format!("(CASE lower({{}}){branches} END)")
}

impl Lint<'_> {
    /// How a message begins about a side that is text.
    pub(super) fn holds_text(&self, side: &Side, example: Datum) -> String {
        let written = self.written(side.span);
        match (side.expr.map(|expr| &*expr.kind), &side.origin) {
            (Some(ExprKind::Parameter(_)), _) => format!("the parameter `{written}` is the text {example}"),
            (_, Origin::Stored(own) | Origin::Like(own)) => format!("`{}` holds text, such as {example},", own.name()),
            _ => format!("{example} is text"),
        }
    }

    /// Has a column's values go through `pattern`, if it is a data file's and stands by itself.
    pub(super) fn convert(&mut self, side: &Side, pattern: String) -> bool {
        let is_column = side.expr.is_some_and(|expr| matches!(*expr.kind, ExprKind::Column(_)));
        let converts = is_column && side.origin.file_kind().is_some();
        if converts && self.open_views == 0 {
            self.renderer.convert(side.span, pattern);
        }
        converts
    }

    pub(super) fn use_flag(&mut self, side: &Side, as_truth: bool, usage: &str) {
        let values = if as_truth && self.dialect == Dialect::Postgres { ["TRUE", "FALSE"] } else { ["1", "0"] };
        if side.is_file_flag() && self.convert(side, flag_pattern(values)) {
            return;
        }
        if let Sort::Flag(example) = self.sort(&side.origin) {
            let message = format!("{} and is {usage}, where no word counts as true", self.holds_text(side, example));
            self.warn(
                side.span,
                message,
                format!("compare it with its text, as in {} = {example}", self.written(side.span)),
            );
        }
    }

    pub(super) fn condition(&mut self, expr: &Expr) {
        let side = self.side(expr);
        match self.sort(&side.origin) {
            Sort::Flag(_) => self.use_flag(&side, true, "used as a condition"),
            Sort::Text(example) => {
                let message =
                    format!("{} and is used as a condition, where text is false", self.holds_text(&side, example));
                self.warn(
                    side.span,
                    message,
                    format!("write a comparison, such as {} = {example}", self.written(side.span)),
                );
            }
            _ => {}
        }
    }

    /// Says whether it is certainly one.
    pub(super) fn use_as_number(&mut self, side: &Side) -> bool {
        let sort = self.sort(&side.origin);
        match sort {
            Sort::Flag(_) => self.use_flag(side, false, "used as a number"),
            Sort::Moment(spelling) if self.dialect == Dialect::Sqlite => self.moment_as_number(side, spelling),
            Sort::Text(example) => {
                let message = format!("{} and is used as a number", self.holds_text(side, example));
                self.warn(
                    side.span,
                    message,
                    "SQLite takes the digits that a text begins with, or else 0; write it as a plain number",
                );
            }
            _ => {}
        }
        sort.is_number()
    }

    pub(super) fn moment_as_number(&mut self, side: &Side, spelling: Spelling) {
        let own = self.written(side.span);
        let (noun, part, hint) = match (spelling.has_date, spelling.fields) {
            (true, 0) => (
                "date",
                "year",
                format!("write date({own}, '+1 day') for a later day, or julianday({own}) for a number of days"),
            ),
            (true, _) => (
                "timestamp",
                "year",
                format!("write datetime({own}, '+2 hours'), or unixepoch({own}) for a number of seconds"),
            ),
            _ => (
                "time",
                "hour",
                format!("write time({own}, '+30 minutes'), or unixepoch({own}) for a number of seconds"),
            ),
        };
        self.warn(side.span, format!("`{own}` is a {noun}, and as a number SQLite takes only its {part}"), hint);
    }

    /// The side's characters are looked into.
    pub(super) fn use_spelling(&mut self, side: &Side) {
        if let (Origin::Stored(own), Some(Kind::Moment { was: Some(was), .. })) =
            (&side.origin, side.origin.file_kind())
        {
            let message =
                format!("`{}` is in ISO's spelling here, and not as its file has it, such as {was}", own.name());
            self.warn(side.span, message, format!("--text {} keeps it as typed", own.column));
        }
    }

    pub(super) fn objective(&mut self, expr: &Expr) {
        let side = self.side(expr);
        if matches!(self.sort(&side.origin), Sort::Flag(_)) {
            self.use_flag(&side, false, "used as a number");
        }
    }

    /// Notes the columns whose NULL would make a term of a sum NULL.
    pub(super) fn note_summed(&mut self, term: &Expr) {
        match &*term.kind {
            ExprKind::Column(path) if self.open_views == 0 => {
                if let Some(Origin::Stored(own)) = self.resolve(path) {
                    self.filled.push((own, term.span, "that row adds nothing to this sum"));
                }
            }
            ExprKind::Negate(inner) | ExprKind::Cast { value: inner, .. } => self.note_summed(inner),
            ExprKind::Arithmetic(_, left, right) => [left, right].into_iter().for_each(|own| self.note_summed(own)),
            ExprKind::Case { branches, otherwise, .. } => {
                branches.iter().map(|branch| &branch.1).chain(otherwise).for_each(|own| self.note_summed(own))
            }
            _ => {}
        }
    }

    /// Notes a column of a data file that is the limit of a count or a sum, where an empty cell is easily missed.
    pub(super) fn note_limit(&mut self, own: &Side, other: &Side) {
        let is_computed = other.origin == Origin::NUMBER && self.open_views == 0;
        if let (Origin::Stored(stored), Some(_), true) = (&own.origin, own.origin.file_kind(), is_computed) {
            self.filled.push((stored.clone(), own.span, "this comparison is neither true nor false in that row"));
        }
    }

    /// A specification that asks whether a column is NULL knows that it may be.
    pub(super) fn unexpected_nulls(&mut self) {
        for (own, span, effect) in std::mem::take(&mut self.filled) {
            let Some(sample) = self.sample(&own).filter(|_| !self.tested_for_null.contains(&own)) else { continue };
            let rest = format!("{} WHERE {} IS NULL", quote(&own.table), quote(&own.column));
            if sample.has_null || (!sample.is_whole && self.finds(&rest) == Some(true)) {
                let hint = format!("fill the cell, or write COALESCE({}, 0) if that is meant", self.written(span));
                self.warn(span, format!("`{}` has a NULL, and {effect}", own.name()), hint);
            }
        }
    }

    /// SQL that the grammar does not cover. Nothing in it is converted, so a flag that meets a truth value is warned of.
    pub(super) fn unread(&mut self, span: Span) {
        let statement = &self.renderer.statement;
        let tokens = if self.open_views == 0 { statement.tokens_in(span) } else { &[] };
        let is_flag = |name: &str| {
            self.files
                .iter()
                .flat_map(|own| &own.columns)
                .any(|own| own.1 == Kind::Flag && own.0.eq_ignore_ascii_case(name))
        };
        let meets_truth = |triple: &&[crate::syntax::Token]| {
            let is_truth = ["TRUE", "FALSE"].iter().any(|word| triple[2].is_word(&statement.text, word));
            is_truth && triple[0].is_name() && is_flag(&statement.name_of(&triple[0]).text)
        };
        if let Some(span) = tokens.windows(3).find(meets_truth).map(|triple| triple[0].span) {
            let message = format!(
                "`{}` holds words, which are not read as truth values in this form of statement",
                self.written(span)
            );
            self.warn(span, message, "compare it with its text, in single quotes");
        }
    }
}
