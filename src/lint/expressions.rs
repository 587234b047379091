//! Goes through an expression, and notes what each part is used as.

use super::Lint;
use super::comparisons::Side;
use super::samples::{Origin, Sort};
use crate::base::moment::{Moment, Spelling, Step};
use crate::base::{Comparison, Datum};
use crate::syntax::sql::tree::{Call, Child, Expr, ExprKind};
use crate::syntax::{Dialect, Name};

#[rustfmt::skip]
const OF_NUMBERS: &[&str] = &[
    "sum", "total", "avg", "abs", "round", "sqrt", "power", "pow", "floor", "ceil", "ceiling", "ln", "log", "exp",
    "var_pop", "var_samp", "variance", "stddev", "stddev_pop", "stddev_samp",
];
const COUNTING: &[&str] = &["count", "length", "row_number", "rank", "dense_rank", "julianday", "unixepoch"];
const DATE_TYPES: &[&str] = &["date", "time", "datetime", "timestamp"];

impl Lint<'_> {
    pub(super) fn side<'e>(&mut self, expr: &'e Expr) -> Side<'e> {
        Side { expr: Some(expr), origin: self.value(expr), span: expr.span }
    }

    pub(super) fn value(&mut self, expr: &Expr) -> Origin {
        match &*expr.kind {
            ExprKind::Literal(value) => Origin::Constant(*value),
            ExprKind::Parameter(name) => self.parameters.get(&name.text).map_or(Origin::Unknown, Origin::Constant),
            ExprKind::Column(path) => self.resolve(path).unwrap_or_else(|| self.no_column(expr, path)),
            ExprKind::Negate(inner) => self.numbers([inner]),
            ExprKind::Arithmetic(_, left, right) => self.numbers([left, right]),
            ExprKind::Subquery(query) => Origin::among(&[self.query(query).at(0)]),
            ExprKind::Case { operand, branches, otherwise } => {
                let tests = branches.iter().map(|branch| &branch.0);
                match operand {
                    Some(operand) => self.compare_all([operand].into_iter().chain(tests), true),
                    None => tests.for_each(|test| self.condition(test)),
                }
                self.alternatives(branches.iter().map(|branch| &branch.1).chain(otherwise))
            }
            ExprKind::Cast { value, target } => self.cast(expr, value, target),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Plus(_) | ExprKind::Collate(..) | ExprKind::Row(_) | ExprKind::Other(_) => {
                let children = expr.children().into_iter();
                let sides = Vec::from_iter(
                    children.filter_map(|own| if let Child::Expr(own) = own { Some(self.side(own)) } else { None }),
                );
                if sides.len() > 1
                    && ["LIKE", "GLOB"].iter().any(|word| self.written(expr.span).to_uppercase().contains(word))
                {
                    self.use_spelling(&sides[0]);
                }
                Origin::Unknown
            }
            _ => {
                self.predicate(expr);
                Origin::TRUTH
            }
        }
    }

    fn predicate(&mut self, expr: &Expr) {
        match &*expr.kind {
            ExprKind::Not(inner) => self.condition(inner),
            ExprKind::And(parts) | ExprKind::Or(parts) => parts.iter().for_each(|part| self.condition(part)),
            ExprKind::Exists(query) => drop(self.query(query)),
            ExprKind::Is { left, right, .. } if matches!(*right.kind, ExprKind::Literal(Datum::Null)) => {
                if let Origin::Stored(own) = self.value(left) {
                    self.tested_for_null.push(own);
                }
            }
            ExprKind::Is { left, right, .. } => self.compare_rows(left, right, Comparison::Eq),
            ExprKind::Compare(comparison, left, right) => self.compare_rows(left, right, *comparison),
            ExprKind::Between { value, low, high, .. } => self.compare_all([value, low, high].into_iter(), false),
            ExprKind::InList { value, items, .. } => self.compare_all([value].into_iter().chain(items), true),
            ExprKind::InQuery { value, query, .. } | ExprKind::Quantified { value, query, .. } => {
                let is_order =
                    matches!(*expr.kind, ExprKind::Quantified { comparison, .. } if comparison.is_ordering());
                let relation = self.query(query);
                for (at, part) in parts(value).iter().enumerate() {
                    let sides = [self.side(part), Side { expr: None, origin: relation.at(at), span: query.span }];
                    self.compare(&sides, !is_order);
                }
            }
            _ => {}
        }
    }

    fn compare_rows(&mut self, left: &Expr, right: &Expr, comparison: Comparison) {
        if parts(left).len() != parts(right).len() {
            return [left, right].into_iter().for_each(|side| drop(self.value(side)));
        }
        for (left, right) in parts(left).iter().zip(parts(right)) {
            self.compare_all([left, right].into_iter(), !comparison.is_ordering());
        }
    }

    fn compare_all<'e>(&mut self, all: impl Iterator<Item = &'e Expr>, is_equality: bool) {
        let sides = Vec::from_iter(all.map(|own| self.side(own)));
        self.compare(&sides, is_equality);
    }

    fn numbers<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) -> Origin {
        let mut are_numbers = true;
        for operand in operands {
            let side = self.side(operand);
            // A date has had its warning, and what is made of it needs no second one.
            let is_read = self.dialect == Dialect::Sqlite && !matches!(self.sort(&side.origin), Sort::Moment(_));
            are_numbers &= self.use_as_number(&side) || is_read;
        }
        if are_numbers { Origin::NUMBER } else { Origin::Unknown }
    }

    /// Values of which one is taken. A flag among numbers is a number.
    fn alternatives<'e>(&mut self, all: impl Iterator<Item = &'e Expr>) -> Origin {
        let sides = Vec::from_iter(all.map(|own| self.side(own)));
        let origins = Vec::from_iter(sides.iter().map(|side| Origin::among(std::slice::from_ref(&side.origin))));
        let number = origins.iter().find(|own| [Origin::NUMBER, Origin::TRUTH].contains(own));
        if let Some(number) = number.filter(|_| sides.iter().any(Side::is_file_flag)) {
            let as_truth = *number == Origin::TRUTH;
            sides
                .iter()
                .filter(|side| side.is_file_flag())
                .for_each(|side| self.use_flag(side, as_truth, "used as a number"));
            return number.clone();
        }
        // A default of the column's own sort changes nothing.
        let first = self.sort(&sides[0].origin);
        let is_default = |lint: &mut Self, side: &Side| match (first, matches!(side.origin, Origin::Constant(_))) {
            (Sort::Flag(_), true) => matches!(lint.sort(&side.origin), Sort::Flag(_)),
            (_, is_constant) => is_constant && lint.sort(&side.origin) == first,
        };
        let others = Vec::from_iter(sides[1..].iter().filter(|side| !is_default(self, side)));
        Origin::among(&Vec::from_iter([&sides[0]].into_iter().chain(others).map(|side| side.origin.clone())))
    }

    fn cast(&mut self, expr: &Expr, value: &Expr, target: &str) -> Origin {
        let (side, target) = (self.side(value), target.to_lowercase());
        if self.dialect == Dialect::Sqlite && DATE_TYPES.contains(&target.as_str()) {
            let function = if target == "timestamp" { "datetime" } else { &target };
            let message = format!(
                "SQLite has no type {}, so this cast keeps only the number at the start",
                target.to_uppercase()
            );
            self.warn(expr.span, message, format!("write {function}({})", self.written(value.span)));
        } else if side.is_file_flag() && ["int", "bool", "real", "num", "dec"].iter().any(|own| target.contains(own)) {
            self.use_flag(&side, target.contains("bool"), "used as a number");
        }
        if target.contains("int") && target != "interval" || target == "real" {
            Origin::NUMBER
        } else {
            Origin::Unknown
        }
    }

    fn call(&mut self, call: &Call) -> Origin {
        let name = call.name.key();
        call.filter.iter().for_each(|filter| self.condition(filter));
        call.window.iter().flat_map(|window| window.keys()).for_each(|key| drop(self.value(key)));
        match (name.as_str(), &call.arguments[..]) {
            (name, arguments) if OF_NUMBERS.contains(&name) => {
                arguments.iter().filter(|_| ["sum", "total"].contains(&name)).for_each(|own| self.note_summed(own));
                self.numbers(arguments)
            }
            ("bool_and" | "bool_or" | "every", [only]) => {
                self.condition(only);
                Origin::TRUTH
            }
            ("iif", [test, results @ ..]) if !results.is_empty() => {
                self.condition(test);
                self.alternatives(results.iter())
            }
            (
                "coalesce" | "ifnull" | "min" | "max" | "least" | "greatest" | "first_value" | "last_value",
                all @ [_, ..],
            ) => self.alternatives(all.iter()),
            ("lag" | "lead", [value, rest @ ..]) => self.alternatives([value].into_iter().chain(rest.get(1))),
            (name, arguments) => {
                let sides = Vec::from_iter(arguments.iter().map(|own| self.side(own)));
                let moment =
                    |has_date, fields| Origin::Computed(Sort::Moment(Spelling { has_date, fields, separator: ' ' }));
                match name {
                    "substr" | "substring" | "left" | "right" | "instr" | "replace" => {
                        sides.iter().take(1).for_each(|own| self.use_spelling(own))
                    }
                    "date" => return moment(true, 0),
                    "time" => return moment(false, 3),
                    "datetime" => return moment(true, 3),
                    _ => {}
                }
                if COUNTING.contains(&name) { Origin::NUMBER } else { Origin::Unknown }
            }
        }
    }

    /// The values of a range from one end to the other.
    pub(super) fn interval(&mut self, ends: [&Expr; 2], step: Option<&Expr>) -> Origin {
        let text =
            |origin: Origin| if let Origin::Constant(Datum::Text(text)) = origin { Some(text.as_str()) } else { None };
        let origins = ends.map(|end| self.value(end));
        let step = step.map(|step| text(self.value(step)).and_then(Step::parse));
        if self.sort(&origins[0]).is_number() {
            return Origin::NUMBER;
        }
        let [Some(first), Some(last)] = origins.map(|own| text(own).and_then(Moment::parse)) else {
            return Origin::Unknown;
        };
        let value = step.unwrap_or(Some(first.usual_step(last))).and_then(|step| first.until(last, step).next());
        value.map_or(Origin::Unknown, |own| Origin::Computed(Sort::Moment(own.spelling)))
    }

    /// A name that is no column.
    fn no_column(&mut self, expr: &Expr, path: &[Name]) -> Origin {
        let (written, [name]) = (self.written(expr.span), path) else { return Origin::Unknown };
        if !written.starts_with('"') {
            return if ["true", "false"].contains(&name.key().as_str()) { Origin::TRUTH } else { Origin::Unknown };
        }
        if self.dialect == Dialect::Sqlite && !["rowid", "oid", "_rowid_"].contains(&name.key().as_str()) {
            let near = crate::base::error::nearest(&name.text, self.visible_columns());
            let hint = near.map_or("text goes in single quotes".to_owned(), |own| {
                format!("did you mean {}?", crate::syntax::sql::quote(&own))
            });
            self.warn(expr.span, format!("there is no column {written}, so SQLite reads it as text"), hint);
        }
        Origin::Unknown
    }
}

fn parts(expr: &Expr) -> &[Expr] {
    if let ExprKind::Row(parts) = &*expr.kind { parts } else { std::slice::from_ref(expr) }
}
