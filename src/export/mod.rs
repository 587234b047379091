//! File formats for other solvers, and the reading of their answers. It knows neither relations nor solvers.

mod claim;
mod linear_forms;

use std::io::{self, Write};

pub use claim::{Claim, read_claim};
pub use linear_forms::{Program, write_lp, write_opb};

use crate::base::Budget;
use crate::encode::{Cnf, Encoder, Literal, Meaning, Weighted};
use crate::model::NodeId;

/// Calls its argument with each decision, the name of its row, and the means to name one of its values.
pub type Names<'a> = &'a dyn Fn(&mut dyn FnMut(NodeId, &str, &dyn Fn(i64) -> String));

/// What every format says in its comments.
pub struct Header<'a> {
    pub title: &'a str,
    pub notes: Vec<String>,
    pub names: Names<'a>,
}

/// Users' text stays on its comment line.
fn comment(out: &mut dyn Write, mark: &str, text: std::fmt::Arguments, line: &mut String) -> io::Result<()> {
    line.clear();
    std::fmt::Write::write_fmt(line, text).map_err(io::Error::other)?;
    let breaks = |c: char| c.is_control() || c == '\u{2028}' || c == '\u{2029}';
    if line.contains(breaks) {
        *line = line.chars().flat_map(|c| if breaks(c) { c.escape_default().collect() } else { vec![c] }).collect();
    }
    [mark, " ", line, "\n"].iter().try_for_each(|part| out.write_all(part.as_bytes()))
}

impl Header<'_> {
    /// The title, the notes, and what each decision variable says.
    fn write(&self, out: &mut dyn Write, mark: &str, prefix: &str, encoder: &Encoder) -> io::Result<()> {
        let (mut line, mut outcome) = (String::new(), Ok(()));
        comment(out, mark, format_args!("npalgc export of {}", self.title), &mut line)?;
        self.notes.iter().try_for_each(|note| comment(out, mark, format_args!("{note}"), &mut line))?;
        (self.names)(&mut |decision, row, value_name| {
            let absent = encoder.model.absent(decision);
            for (variable, meaning) in
                encoder.meanings(decision).into_iter().filter(|_| outcome.is_ok()).collect::<Vec<_>>()
            {
                let mut say = |what: std::fmt::Arguments| {
                    comment(out, mark, format_args!("var {prefix}{variable} {row}{what}"), &mut line)
                };
                outcome = match meaning {
                    Meaning::Present => say(format_args!("")),
                    Meaning::Is(value) if absent == Some(value) => say(format_args!(" is absent")),
                    Meaning::Is(value) => say(format_args!(" = {}", value_name(value))),
                    Meaning::AtLeast(value) => say(format_args!(" >= {}", value_name(value))),
                    Meaning::Digit(digit, least) => say(format_args!(" - {least} has bit {digit}")),
                };
            }
        });
        outcome
    }
}

fn numbers(line: &mut Vec<u8>, prefix: &str, literals: &[Literal]) {
    let mut digits = itoa::Buffer::new();
    line.extend(prefix.as_bytes());
    for &literal in literals {
        line.extend(digits.format(literal).as_bytes());
        line.push(b' ');
    }
    line.extend(b"0\n");
}

pub fn write_clauses(out: &mut dyn Write, prefix: &str, clauses: &Cnf, budget: &Budget) -> io::Result<()> {
    let mut text = Vec::with_capacity(1 << 17);
    for clause in clauses.iter() {
        numbers(&mut text, prefix, clause);
        if text.len() > 1 << 16 {
            budget.check().map_err(io::Error::other)?;
            out.write_all(&text)?;
            text.clear();
        }
    }
    out.write_all(&text)
}

/// The decisions' variables come first, after the constant, and tell solutions apart.
fn write_shown(out: &mut dyn Write, encoder: &Encoder) -> io::Result<()> {
    let (shown, mut text) = (Vec::from_iter(2..=encoder.decision_variables), Vec::new());
    shown
        .chunks(500)
        .chain(shown.is_empty().then_some(&[][..]))
        .for_each(|chunk| numbers(&mut text, "c p show ", chunk));
    out.write_all(&text)
}

pub fn write_dimacs(out: &mut dyn Write, header: &Header, encoder: &Encoder, budget: &Budget) -> io::Result<()> {
    header.write(out, "c", "", encoder)?;
    write_shown(out, encoder)?;
    writeln!(out, "p cnf {} {}", encoder.cnf.variables, encoder.cnf.len())?;
    write_clauses(out, "", &encoder.cnf, budget)
}

pub fn write_icnf(
    out: &mut dyn Write,
    header: &Header,
    encoder: &Encoder,
    cubes: &[Vec<Literal>],
    budget: &Budget,
) -> io::Result<()> {
    header.write(out, "c", "", encoder)?;
    write_shown(out, encoder)?;
    writeln!(out, "p inccnf")?;
    write_clauses(out, "", &encoder.cnf, budget)?;
    let mut text = Vec::new();
    cubes.iter().for_each(|cube| numbers(&mut text, "a ", cube));
    out.write_all(&text)
}

/// `cost` has positive weights. With `old`, in the form with a `p` line.
pub fn write_wcnf(
    out: &mut dyn Write,
    header: &Header,
    encoder: &Encoder,
    cost: &Weighted,
    old: bool,
    budget: &Budget,
) -> io::Result<()> {
    header.write(out, "c", "", encoder)?;
    write_shown(out, encoder)?;
    let top = cost.terms.iter().map(|term| term.0).sum::<i128>() + 1;
    if old {
        writeln!(out, "p wcnf {} {} {top}", encoder.cnf.variables, encoder.cnf.len() + cost.terms.len())?;
    }
    write_clauses(out, &if old { format!("{top} ") } else { "h ".to_owned() }, &encoder.cnf, budget)?;
    cost.terms.iter().try_for_each(|(weight, literal)| writeln!(out, "{weight} {} 0", -literal))
}
