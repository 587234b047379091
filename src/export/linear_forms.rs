//! The pseudo-Boolean and CPLEX LP formats. Both are 0-1 programs in which sums stay sums.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::Header;
use crate::base::Budget;
use crate::encode::{Encoder, Literal, TRUE, Weighted};

/// `terms >= least`, over variables.
struct Row {
    terms: Vec<(i128, Literal)>,
    least: i128,
}

impl Row {
    /// `sum >= 0`.
    fn of(sum: &Weighted) -> Row {
        let (mut weights, mut least) = (BTreeMap::<Literal, i128>::new(), -sum.offset);
        for &(weight, literal) in &sum.terms {
            *weights.entry(literal.abs()).or_default() += weight * i128::from(literal.signum());
            least -= if literal < 0 { weight } else { 0 };
        }
        let mut terms: Vec<(i128, Literal)> =
            weights.into_iter().filter(|term| term.1 != 0).map(|(variable, weight)| (weight, variable)).collect();
        // A row needs a variable, and variable 1 is true.
        if terms.is_empty() {
            (terms, least) = (vec![(1, TRUE)], least + 1);
        }
        Row { terms, least }
    }
}

pub struct Program<'a> {
    /// Its clauses and its inequalities are the constraints.
    pub encoder: &'a Encoder,
    pub cost: Option<Weighted>,
}

impl Program<'_> {
    fn rows(&self) -> impl Iterator<Item = Row> {
        let clause = |clause: &[Literal]| {
            Row::of(&Weighted { terms: clause.iter().map(|&literal| (1, literal)).collect(), offset: -1 })
        };
        self.encoder.cnf.iter().map(clause).chain(self.encoder.cnf.inequalities.iter().flatten().map(Row::of))
    }

    /// With its constant on variable 1, so that the format's objective is the model's own.
    fn objective(&self) -> Option<Vec<(i128, Literal)>> {
        let Row { mut terms, least } = Row::of(self.cost.as_ref()?);
        let constant = terms.extract_if(.., |term| term.1 == TRUE).map(|term| term.0).sum::<i128>() - least;
        Some(
            [(constant, TRUE)].into_iter().filter(|_| constant != 0 || terms.is_empty()).chain(terms.clone()).collect(),
        )
    }
}

fn write_terms(out: &mut dyn Write, terms: &[(i128, Literal)], line_break: &str) -> io::Result<()> {
    terms.iter().enumerate().try_for_each(|(at, (weight, variable))| {
        write!(out, "{}{weight:+} x{variable} ", if at % 10 == 9 { line_break } else { "" })
    })
}

pub fn write_opb(out: &mut dyn Write, header: &Header, program: &Program, budget: &Budget) -> io::Result<()> {
    let cnf = &program.encoder.cnf;
    writeln!(
        out,
        "* #variable= {} #constraint= {}",
        cnf.variables,
        cnf.len() + cnf.inequalities.as_ref().map_or(0, Vec::len)
    )?;
    header.write(out, "*", "x", program.encoder)?;
    if let Some(objective) = program.objective() {
        write!(out, "min: ").and_then(|()| write_terms(out, &objective, "")).and_then(|()| writeln!(out, ";"))?;
    }
    program.rows().try_for_each(|row| {
        budget.check().map_err(io::Error::other)?;
        write_terms(out, &row.terms, "").and_then(|()| writeln!(out, ">= {} ;", row.least))
    })
}

pub fn write_lp(out: &mut dyn Write, header: &Header, program: &Program, budget: &Budget) -> io::Result<()> {
    header.write(out, "\\", "x", program.encoder)?;
    write!(out, "Minimize\n cost: ")?;
    write_terms(out, &program.objective().unwrap_or_else(|| vec![(0, TRUE)]), "\n  ")?;
    writeln!(out, "\nSubject To")?;
    for (number, row) in (1..).zip(program.rows()) {
        budget.check().map_err(io::Error::other)?;
        write!(out, " c{number}: ")
            .and_then(|()| write_terms(out, &row.terms, "\n  "))
            .and_then(|()| writeln!(out, ">= {}", row.least))?;
    }
    writeln!(out, "Binary")?;
    (1..=program.encoder.cnf.variables).try_for_each(|variable| writeln!(out, " x{variable}"))?;
    writeln!(out, "End")
}
