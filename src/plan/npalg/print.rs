//! Prints the translation of a sentence as an NP-Alg program.

use std::fmt::Write;

use super::algebra::{NodeId, Op, Query};
use crate::base::{Datum, Error, Result};
use crate::database::Rows;
use crate::plan::{Cond, Scalar};
use crate::syntax::npalg::is_plain_name;

fn name(text: &str) -> String {
    if is_plain_name(text) { text.to_owned() } else { format!("`{}`", text.replace('`', "``")) }
}

fn heading(rows: &Rows) -> String {
    let attributes: Vec<String> = rows.columns.iter().map(|column| name(&column.name)).collect();
    format!("{}({})", name(&rows.name), attributes.join(", "))
}

fn condition(condition: &Cond) -> String {
    let side =
        |side: &Scalar| if let Scalar::Var(column) = side { format!("${}", column.0 + 1) } else { side.to_string() };
    let comparison = |part: &Cond| match part {
        Cond::Compare(comparison, left, right) => format!("{} {} {}", side(left), comparison.symbol(), side(right)),
        other => other.to_string(),
    };
    condition.conjuncts().iter().map(comparison).collect::<Vec<_>>().join(" and ")
}

impl Query {
    /// The program has the inline data. Tables of a database stay there.
    pub fn translation(&self) -> Result<String> {
        if self.sentence.is_none() {
            return Err(Error::input("--emit npalg translates a sentence of logic, from a .eso file"));
        }
        let mut text = String::new();
        let mut line = |statement: String| writeln!(text, "{statement};").unwrap_or_default();
        if self.has_input {
            line(format!("Input {}", self.relations.iter().map(|rows| heading(rows)).collect::<Vec<_>>().join(", ")));
        }
        for rows in &self.relations[..self.inline] {
            let tuple =
                |row: &[Datum]| format!("({})", row.iter().map(Datum::to_string).collect::<Vec<_>>().join(", "));
            line(format!("{} = {{{}}}", heading(rows), rows.iter().map(tuple).collect::<Vec<_>>().join(", ")));
        }
        for guess in &self.guesses {
            line(match guess.attributes[0].as_str() {
                "$1" => format!("Guess {}^{}", name(&guess.name), guess.attributes.len()),
                _ => format!(
                    "Guess {}({})",
                    name(&guess.name),
                    guess.attributes.iter().map(|own| name(own)).collect::<Vec<_>>().join(", ")
                ),
            });
        }
        for id in self.ids() {
            if let Op::Named(own, value) = &self[id].op {
                line(format!("{} = {}", name(own), self.expression(*value)));
            }
        }
        Ok(text)
    }

    fn expression(&self, id: NodeId) -> String {
        let is_power = |factors: &[NodeId]| factors.iter().all(|&factor| matches!(self[factor].op, Op::Dom));
        let operand = |operand: NodeId| match &self[operand].op {
            Op::Product(factors) if is_power(factors) => self.expression(operand),
            Op::Product(_) | Op::Union(_) | Op::Intersect(_) | Op::Difference(..) => {
                format!("({})", self.expression(operand))
            }
            _ => self.expression(operand),
        };
        let joined =
            |operator: &str| self[id].op.operands().into_iter().map(operand).collect::<Vec<_>>().join(operator);
        match &self[id].op {
            Op::Data(relation) => name(&self.relations[*relation].name),
            Op::Guess(guess) => name(&self.guesses[*guess].name),
            Op::Named(own, _) => name(own),
            Op::Select(test, input) => format!("select[{}]({})", condition(test), self.expression(*input)),
            Op::Project(columns, input) => {
                let positions: Vec<String> = columns.iter().map(|column| format!("${}", column + 1)).collect();
                format!("project[{}]({})", positions.join(", "), self.expression(*input))
            }
            Op::Product(factors) if is_power(factors) => format!("DOM^{}", factors.len()),
            Op::Product(_) => joined(" * "),
            Op::Union(_) => joined(" union "),
            Op::Intersect(_) => joined(" intersect "),
            Op::Difference(..) => joined(" - "),
            // The translation of a sentence has no other operator but this one.
            _ => "DOM".to_owned(),
        }
    }
}
