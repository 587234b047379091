//! How a session runs.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;

use crate::base::{Datum, Error, Result, Value};
use crate::database::files;
use crate::plan::Parameters;
use crate::search::{Settings, SolverChoice, Strategy};
use crate::syntax::Name;

/// The settings of a [`Session`](crate::Session). By default the database is SQLite in memory, and there is no time limit.
#[derive(Clone, Default)]
pub struct Options {
    pub(crate) database: Option<String>,
    pub(crate) parameters: Vec<(String, Value)>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) no_store: bool,
    pub(crate) files: files::Settings,
    pub(crate) solver: Option<SolverChoice>,
    pub(crate) solver_command: Option<Vec<String>>,
    pub(crate) strategy: Option<Strategy>,
    pub(crate) keep_symmetry: bool,
    /// How many solutions to list.
    pub(crate) models: Option<u64>,
    /// How many to list in the order of their objectives.
    pub(crate) best: Option<u64>,
    /// The constraints that may break if there is no solution; with no names, all.
    pub(crate) relax: Option<Vec<String>>,
    pub(crate) count: bool,
    pub(crate) explain: bool,
    pub(crate) proof: Option<PathBuf>,
    pub(crate) statistics: bool,
    /// Whether to measure the room that a solution leaves in each constraint.
    pub(crate) margins: bool,
    pub(crate) start: Vec<String>,
    pub(crate) gap: Option<f64>,
}

impl Options {
    /// Works in an SQLite file, which is created if it is missing, or on the server of a `postgres://` URL.
    pub fn database(self, location: impl Into<String>) -> Self {
        Self { database: Some(location.into()), ..self }
    }

    /// Sets `:name` in conSQL, or `Param name` in NP-Alg and logic.
    pub fn parameter(mut self, name: impl Into<String>, value: Value) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Limits each call of [`Session::solve`](crate::Session::solve) as a whole.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// By default all cores are used. One thread and one seed give one result.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads.max(1)), ..self }
    }

    /// Seeds the search.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    pub(crate) fn enumerates(&self) -> bool {
        self.count || self.models.or(self.best).is_some()
    }

    /// The search's settings, its own time limit and its start, from a `SEARCH` clause and from these options, which win.
    pub(crate) fn settings(
        &self,
        clause: &[(Name, Datum)],
        parameters: &Parameters,
    ) -> Result<(Settings, Option<Duration>, Vec<String>)> {
        let (mut settings, mut time_limit, mut start) = (Settings::default(), None, Vec::new());
        for (at, (name, written)) in clause.iter().enumerate() {
            let value = match written {
                Datum::Text(text) if text.starts_with(':') => parameters.get(&text[1..]).ok_or_else(|| {
                    crate::plan::sql::unset_parameter(&Name { text: text[1..].to_owned(), span: name.span })
                })?,
                other => *other,
            };
            let invalid = |wanted: &str| {
                Error::input(format!("the search setting `{}` takes {wanted}, not {value}", name.text)).at(name.span)
            };
            let whole = |least: i64| {
                if let Datum::Int(n) = value
                    && n >= least
                {
                    Ok(n as u64)
                } else {
                    Err(invalid(&format!("a whole number from {least}")))
                }
            };
            let flag = || {
                ["false", "true", "off", "on", "no", "yes", "0", "1"]
                    .iter()
                    .position(|word| Value::from(value).to_string().eq_ignore_ascii_case(word))
                    .map(|at| at % 2 == 1)
                    .ok_or_else(|| invalid("true or false"))
            };
            match name.key().as_str() {
                key if clause[..at].iter().any(|(earlier, _)| earlier.key() == key) => {
                    return Err(Error::input(format!("the search setting `{key}` is already given")).at(name.span));
                }
                "strategy" => settings.strategy = choice(value, &invalid)?,
                "solver" => settings.solver = choice(value, &invalid)?,
                "moves" => settings.moves = choice(value, &invalid)?,
                "time_limit" => {
                    time_limit = Some(
                        value
                            .as_f64()
                            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
                            .ok_or_else(|| invalid("a number of seconds"))?,
                    )
                }
                "gap" => settings.gap = Some(gap(&Value::from(value).to_string()).map_err(invalid)?),
                "start" => start = vec![Value::from(value).to_string()],
                "threads" => settings.threads = whole(1)? as usize,
                "seed" => settings.seed = whole(0)?,
                "tenure" => settings.tenure = Some(whole(0)?),
                "steps" => settings.steps = Some(whole(1)?),
                "aspiration" => settings.aspiration = flag()?,
                "symmetry" => settings.break_symmetry = flag()?,
                key => {
                    let known = [
                        "strategy",
                        "solver",
                        "moves",
                        "time_limit",
                        "threads",
                        "seed",
                        "tenure",
                        "steps",
                        "aspiration",
                        "symmetry",
                        "gap",
                        "start",
                    ];
                    return Err(Error::input(format!("unknown search setting `{}`", name.text))
                        .at(name.span)
                        .hint(format!("the settings are {}", known.join(", ")))
                        .suggest(key, known));
                }
            }
        }
        settings.solver = self.solver.unwrap_or(settings.solver);
        settings.strategy = self.strategy.unwrap_or(settings.strategy);
        settings.threads = self.threads.unwrap_or(settings.threads);
        settings.seed = self.seed.unwrap_or(settings.seed);
        settings.break_symmetry &= !self.keep_symmetry;
        settings.command = self.solver_command.clone();
        settings.gap = self.gap.or(settings.gap).filter(|_| !self.enumerates());
        Ok((
            settings,
            time_limit.filter(|_| self.time_limit.is_none()),
            if self.start.is_empty() { start } else { self.start.clone() },
        ))
    }
}

/// A share, written as `1%` or as `0.01`. A bare 1 or more is refused, since it may have been meant as a percentage.
pub(crate) fn gap(text: &str) -> std::result::Result<f64, &'static str> {
    let (number, whole) = text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    share.filter(|share| (0.0..1.0).contains(share)).ok_or("a share below 100%, such as '1%' or 0.01")
}

fn choice<T: ValueEnum>(value: Datum, invalid: &dyn Fn(&str) -> Error) -> Result<T> {
    let names: Vec<String> = T::value_variants()
        .iter()
        .filter_map(|variant| Some(variant.to_possible_value()?.get_name().to_owned()))
        .collect();
    let written = Value::from(value).to_string();
    T::from_str(&written, true).map_err(|_| invalid(&format!("one of {}", names.join(", "))).suggest(&written, &names))
}
