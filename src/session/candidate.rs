//! `check` and `classify`: what can be said of a problem, or of a candidate solution, without a search.

use super::problem::{Language, Problem};
use super::{Broken, Listener, Session};
use crate::base::error::plural;
use crate::base::{Datum, Error, Result, Source, Table, Value};
use crate::database::{Rows, files};
use crate::plan::npalg::{Classification, Data};
use crate::verify::{Staged, Violation, Wanted};

pub struct Report {
    pub name: String,
    /// Whether there was a candidate to judge.
    pub judged: bool,
    pub broken: Vec<Broken>,
    pub objectives: Vec<Value>,
}

impl Session {
    pub(crate) fn classify(
        &mut self,
        sources: &[Source],
        wanted: Option<&str>,
        listener: &mut dyn Listener,
    ) -> Result<Classification> {
        self.with_problem(sources, wanted, Data::Skipped, listener, |_, problem, _| Ok(problem.classification.clone()))
    }

    /// `candidate` holds arguments of the form that `--data` takes.
    pub(crate) fn check(
        &mut self,
        sources: &[Source],
        wanted: Option<&str>,
        candidate: &[String],
        listener: &mut dyn Listener,
    ) -> Result<Report> {
        let data = if candidate.is_empty() { Data::Optional } else { Data::Required };
        self.with_problem(sources, wanted, data, listener, |session, problem, listener| {
            let mut report = Report {
                name: problem.name.clone(),
                judged: !candidate.is_empty(),
                broken: Vec::new(),
                objectives: Vec::new(),
            };
            if report.judged {
                let tables = session.read_candidate(candidate, listener)?;
                session.judge_candidate(problem, tables, &mut report)?;
            }
            Ok(report)
        })
    }

    pub(super) fn read_candidate(&mut self, arguments: &[String], listener: &mut dyn Listener) -> Result<Vec<Rows>> {
        let mut warnings = Vec::new();
        let tables = files::read(arguments, &self.options.files, &self.budget, &mut warnings)?;
        warnings.into_iter().try_for_each(|warning| self.warn(warning, listener))?;
        Ok(tables.into_iter().map(|table| table.rows).collect())
    }

    /// A violation with each of its rows as an instance.
    pub(super) fn listed(&self, violation: &Violation) -> Broken {
        let mut broken = self.broken(&violation.name, violation.span);
        for table in violation.rows.iter().map(Rows::to_table) {
            let one_row = |row: &[Value]| {
                vec![Table {
                    name: violation.name.clone(),
                    columns: distinct_names(&table.columns),
                    cells: row.to_vec(),
                }]
            };
            broken.rows.extend(table.rows().map(one_row));
        }
        broken
    }

    fn judge_candidate(&mut self, problem: &mut Problem, tables: Vec<Rows>, report: &mut Report) -> Result<()> {
        let guessed = self.guess_from(problem, &tables)?;
        let verdict = self.judge(problem, guessed.clone(), Wanted::Violations)?;
        if let Language::Sql(recheck) = &problem.language {
            let converted = Staged::new(&mut *self.database, recheck, guessed)?.tables()?;
            problem.plan.pin(&converted);
            report.broken = self.conflict(&problem.plan, false)?.unwrap_or_default().0;
        }
        report.broken.extend(verdict.violations.iter().map(|violation| self.listed(violation)));
        report.objectives = verdict.objectives.into_iter().map(Value::from).collect();
        Ok(())
    }
}

impl Problem {
    /// A candidate's cells for each guess.
    pub(super) fn guessed_cells(&self, tables: &[Rows]) -> Result<Vec<Vec<Datum>>> {
        let guesses: Vec<(&str, Vec<String>)> = match &self.language {
            Language::Algebra(query) => {
                query.guesses.iter().map(|guess| (guess.name.as_str(), guess.attributes.clone())).collect()
            }
            Language::Sql(recheck) => recheck
                .tables
                .iter()
                .map(|table| (table.name.as_str(), table.columns.iter().map(|column| column.name.clone()).collect()))
                .collect(),
        };
        guesses.iter().map(|(name, columns)| cells_for(name, columns, tables, guesses.len() == 1)).collect()
    }
}

fn distinct_names(names: &[String]) -> Vec<String> {
    let numbered = |(at, name): (usize, &String)| match names[..at].iter().filter(|earlier| *earlier == name).count() {
        0 => name.clone(),
        repeats => format!("{name}_{}", repeats + 1),
    };
    names.iter().enumerate().map(numbered).collect()
}

/// The candidate's cells for one guess. Columns are matched by name if all of them can be, and else by position.
pub(super) fn cells_for(name: &str, columns: &[String], tables: &[Rows], is_only_guess: bool) -> Result<Vec<Datum>> {
    let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), " ").trim().to_owned();
    let named = tables
        .iter()
        .find(|table| table.name.to_lowercase() == name.to_lowercase())
        .or_else(|| tables.iter().find(|table| plain(&table.name) == plain(name)));
    let table = named.or(tables.first().filter(|_| is_only_guess && tables.len() == 1)).ok_or_else(|| {
        Error::input(format!("the candidate has no table for the guess `{name}`"))
            .hint(format!("name its file {name}.csv, or give it as {name}=PATH"))
    })?;
    let by_name: Option<Vec<usize>> = columns
        .iter()
        .map(|column| table.columns.iter().position(|own| own.name.to_lowercase() == column.to_lowercase()))
        .collect();
    let positions = by_name
        .or_else(|| (table.columns.len() == columns.len()).then(|| (0..columns.len()).collect()))
        .ok_or_else(|| {
            Error::input(format!(
                "the candidate `{}` has {}, but the guess `{name}` has the columns {}",
                table.name,
                plural(table.columns.len(), "column"),
                columns.join(", ")
            ))
        })?;
    Ok(table.iter().flat_map(|row| positions.iter().map(|&at| row[at])).collect())
}
