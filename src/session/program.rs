//! Sorts the sources of a run into scripts and one NP-Alg or logic program, and runs them.

use std::path::Path;
use std::time::Duration;

use super::problem::{Input, Problem};
use super::{Listener, Output, Session, Status};
use crate::base::{Error, Result, Source, Span};
use crate::database::files::Loaded;
use crate::plan::npalg::{self, Data};
use crate::syntax::npalg::tree::Statement as Declaration;
use crate::syntax::npalg::{Notation, parse};
use crate::syntax::sql::{Script, Statement};

/// How long the rest of a script may take after the time ran out with a solution in hand, so that it can show or commit it.
const GRACE: Duration = Duration::from_millis(400);

/// `None` for conSQL.
pub fn language_of(name: &str) -> Result<Option<Notation>> {
    match Path::new(name).extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
        Some("npa") => Ok(Some(Notation::Algebra)),
        Some("eso") => Ok(Some(Notation::Logic)),
        Some("sql" | "consql") => Ok(None),
        _ if name.starts_with('<') => Ok(None),
        _ => Err(Error::input(format!(
            "cannot tell the language of {name}: its ending must be .npa, .eso, .sql or .consql"
        ))
        .hint("a data file goes after --data, and a database after --db")),
    }
}

struct Sorted {
    scripts: Vec<(u32, Source)>,
    declarations: Vec<Declaration>,
    /// The name and the start of the last file that has more than data.
    query: Option<(String, Span)>,
}

impl Session {
    fn sort(&mut self, sources: &[Source]) -> Result<Sorted> {
        let mut sorted = Sorted { scripts: Vec::new(), declarations: Vec::new(), query: None };
        let mut last = None;
        for source in sources {
            let id = self.sources.add(source.clone());
            let at = |start: usize| Span { source: id, start: start as u32, end: start as u32 };
            if let Some(nul) = source.text.find('\0') {
                return Err(Error::input("a source cannot hold a NUL character").at(at(nul)));
            }
            let Some(notation) = language_of(&source.name)? else {
                sorted.scripts.push((id, source.clone()));
                continue;
            };
            let declarations = parse(&source.text, id, notation)?;
            last = Some((
                Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned(),
                at(source.text.trim_end().len()),
            ));
            if !declarations.iter().all(|declaration| {
                matches!(declaration, Declaration::Data { .. } | Declaration::Input(_) | Declaration::Param { .. })
            }) {
                sorted.query = last.clone();
            }
            sorted.declarations.extend(declarations);
        }
        if sorted.scripts.is_empty() {
            sorted.query = sorted.query.or(last);
        } else if sorted.query.is_none() {
            let tables = npalg::inline_tables(&sorted.declarations, &self.parameters, &self.budget)?;
            self.add_tables(tables.into_iter().map(|rows| Loaded::plain(rows, "")).collect())?;
        }
        Ok(sorted)
    }

    /// Gives the status of the last problem, if there is one. An undecided problem ends the run.
    pub(crate) fn run(&mut self, sources: &[Source], listener: &mut dyn Listener) -> Result<Option<Status>> {
        let mut run = || {
            let (sorted, mut status) = (self.sort(sources)?, None);
            for (id, source) in &sorted.scripts {
                if source.text.is_empty() {
                    self.warn(Error::input(format!("{} is empty", source.name)), listener)?;
                }
                for statement in Script::new(&source.text, *id, self.dialect()) {
                    status = self.statement(statement?, listener)?.or(status);
                    if status == Some(Status::Unknown) {
                        return Ok(status);
                    }
                }
            }
            let Some((name, start)) = &sorted.query else { return Ok(status) };
            let (answer, _) = self.answer(
                &Input::Algebra { name, declarations: &sorted.declarations, start: *start, data: Data::Required },
                listener,
            )?;
            status = Some(answer.status);
            listener.output(Output::Answer(answer.into())).map(|()| status)
        };
        run().map_err(|error| self.sources.locate(error))
    }

    fn statement(&mut self, statement: Statement, listener: &mut dyn Listener) -> Result<Option<Status>> {
        if !statement.creates_specification() {
            return self.pass_through(statement, listener).map(|()| None);
        }
        let status = self.create_specification(statement, listener)?;
        if status.has_solution() && self.budget.is_spent() {
            self.set_budget(self.budget.for_finishing().within(GRACE));
        }
        Ok(Some(status))
    }

    /// Runs the scripts up to the specification called `wanted`, or else the last one, and gives that problem to `work`.
    /// If the sources hold an NP-Alg query, that is the problem.
    pub(super) fn with_problem<T>(
        &mut self,
        sources: &[Source],
        wanted: Option<&str>,
        data: Data,
        listener: &mut dyn Listener,
        work: impl FnOnce(&mut Self, &mut Problem, &mut dyn Listener) -> Result<T>,
    ) -> Result<T> {
        let run = || {
            let sorted = self.sort(sources)?;
            let dialect = self.dialect();
            let statements = || sorted.scripts.iter().flat_map(|(id, source)| Script::new(&source.text, *id, dialect));
            let names: Vec<(usize, String)> = statements()
                .map_while(Result::ok)
                .enumerate()
                .filter_map(|(at, statement)| Some((at, statement.specification_name()?)))
                .collect();
            let is_wanted =
                |(_, name): &&(usize, String)| wanted.is_none_or(|wanted| wanted.to_lowercase() == name.to_lowercase());
            let target =
                names.iter().rfind(is_wanted).filter(|_| sorted.query.is_none() || wanted.is_some()).map(|(at, _)| *at);
            if let (Some(wanted), None) = (wanted, target) {
                return Err(Error::input(format!("there is no specification `{wanted}`"))
                    .suggest(wanted, names.iter().map(|(_, name)| name)));
            }
            let (mut earlier, mut pending) = (Vec::new(), statements());
            for statement in pending.by_ref().take(target.unwrap_or(usize::MAX)) {
                if self.statement(statement?, &mut earlier)? == Some(Status::Unknown) {
                    return Err(Error::new(
                        crate::base::ErrorKind::Stopped,
                        "an earlier specification was left undecided",
                    ));
                }
                earlier
                    .drain(..)
                    .filter(|output| matches!(output, Output::Warning(_)))
                    .try_for_each(|warning| listener.output(warning))?;
            }
            let parsed;
            let input = match (pending.next().transpose()?, &sorted.query) {
                (Some(statement), _) => {
                    parsed = self.read_specification(statement)?;
                    Input::Sql(&parsed)
                }
                (None, Some((name, start))) => {
                    Input::Algebra { name, declarations: &sorted.declarations, start: *start, data }
                }
                (None, None) => return Err(Error::input("there is no specification or query here to work on")),
            };
            self.reading(|session| {
                session.problem(&input, listener).and_then(|mut problem| work(session, &mut problem, listener))
            })
        };
        let outcome = run();
        outcome.map_err(|error| self.sources.locate(error))
    }

    /// Runs `work` on one snapshot of the data, and undoes whatever it puts into the database.
    pub(super) fn reading<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.database.begin(false)?;
        let outcome = work(self);
        let ended = self.database.end(false);

        outcome.and_then(|value| ended.map(|()| value))
    }
}
