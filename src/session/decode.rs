//! `decode`: another solver's answer to an export, checked and turned back into tables.

use std::sync::Arc;

use super::{Answer, Emit, Export, Listener, Session, Status};
use crate::base::{Error, Result, Source, Value};
use crate::database::Rows;
use crate::encode::Literal;
use crate::export::{self, Claim};
use crate::ground::{Grounding, Mode};
use crate::model::{Assignment, Model};
use crate::plan::npalg::Data;
use crate::search;

enum Decoded {
    Solution(Assignment),
    Unsatisfiable,
    Unknown,
}

const SAME_INPUT: &str = "decode needs the files, data and options that the export was compiled with";

impl Session {
    /// Reads `output` as the answer to any one of `formats`. They number the decisions alike, and differ in the
    /// variables after them.
    fn decode_as(&self, formats: &[Emit], model: &Arc<Model>, output: &Source) -> Result<Decoded> {
        let encode = |&format: &Emit| self.encoded(model.clone(), format).map(|encoded| encoded.0);
        let encoders = formats.iter().map(encode).collect::<Result<Vec<_>>>()?;
        let wrong = |cause: &str| {
            Error::input(format!("{} is wrong, or belongs to another problem: {cause}", output.name)).hint(SAME_INPUT)
        };
        let claim = export::read_claim(&output.name, &output.text, encoders[encoders.len() - 1].cnf.variables)
            .map_err(|error| if error.location().is_some() { error.hint(SAME_INPUT) } else { error })?;
        let values = match claim {
            Claim::Model(values) => values,
            Claim::Unsatisfiable
                if formats[0] == Emit::Dimacs && search::has_easy_model(&encoders[0].cnf, &[], &self.budget)? =>
            {
                return Err(wrong("it says unsatisfiable, but this problem has a solution"));
            }
            Claim::Unsatisfiable => return Ok(Decoded::Unsatisfiable),
            Claim::Unknown => return Ok(Decoded::Unknown),
        };
        // A decision's variable that the model leaves out is false. Any other takes the value that it needs.
        let decisions = 2..=encoders[0].decision_variables;
        let value = |variable: Literal| values[variable as usize].or(decisions.contains(&variable).then_some(false));
        let literal = |variable: Literal| value(variable).map(|truth| if truth { variable } else { -variable });
        let given: Vec<Literal> = (1..values.len() as Literal).filter_map(literal).collect();
        let solution = encoders[0].decode(|variable| value(variable) == Some(true));
        for encoder in encoders.iter().filter(|own| given.last().is_none_or(|last| last.abs() <= own.cnf.variables)) {
            if search::has_easy_model(&encoder.cnf, &given, &self.budget)? && model.is_solution(&solution) {
                return Ok(Decoded::Solution(solution));
            }
        }
        Err(wrong("its model does not satisfy this problem's constraints"))
    }

    /// A model of a 0-1 program may come with its variables as `x7` or, as for clauses, as plain numbers.
    fn decode_any(&self, model: &Arc<Model>, output: &Source) -> Result<Decoded> {
        let as_program = || self.decode_as(&[Emit::Opb], model, output);
        if output.text.lines().any(|line| line.starts_with('v') && line.contains('x')) {
            return as_program();
        }
        let formats = if model.objectives.is_empty() { &[Emit::Dimacs][..] } else { &[Emit::Dimacs, Emit::Wcnf] };
        self.decode_as(formats, model, output)
            .or_else(|error| as_program().ok().filter(|decoded| matches!(decoded, Decoded::Solution(_))).ok_or(error))
    }

    /// `output` is what a solver printed for an export made with the same `export` settings, in any format.
    pub(crate) fn decode(
        &mut self,
        sources: &[Source],
        wanted: Option<&str>,
        export: &Export,
        output: &Source,
        listener: &mut dyn Listener,
    ) -> Result<Answer> {
        self.with_problem(sources, wanted, Data::Required, listener, |session, problem, listener| {
            listener.expect(&problem.name, &Vec::from_iter(problem.headings.iter().map(Rows::to_table)))?;
            let Grounding { model, reading, .. } = session.ground(problem, Mode::Complete, listener)?;
            let model = Arc::new(session.exported(model, export, &reading.scales)?);
            let mut answer = Answer {
                method: "external",
                fragment: problem.classification.fragment.name(),
                has_objective: !model.objectives.is_empty(),
                ..Answer::unknown(&problem.name)
            };
            match session.decode_any(&model, output)? {
                Decoded::Solution(solution) => {
                    let costs: Vec<i64> = model.objectives.iter().map(|objective| solution.linear(objective)).collect();
                    let verdict = session.verified(problem, &reading, &solution, &costs)?;
                    answer.status = Status::Satisfiable;
                    if session.options.margins {
                        answer.margins = session.margins(problem, reading.guessed(&solution))?;
                    }
                    answer.objectives = verdict.objectives.into_iter().map(Value::from).collect();
                    answer.tables = verdict.tables.iter().map(Rows::to_table).collect();
                }
                Decoded::Unsatisfiable if export.bound.is_none() => {
                    let doubt = "that there is no solution is the outside solver's word, which decode cannot check";
                    session.warn(Error::input(doubt).hint("`solve --proof` writes a proof"), listener)?;
                    answer.status = Status::Unsatisfiable;
                    answer.tables = problem.headings.iter().map(Rows::to_table).collect();
                }
                Decoded::Unsatisfiable => {
                    answer.stopped = Some("the solver says that no solution is within the bound".to_owned())
                }
                Decoded::Unknown => answer.stopped = Some("the solver did not decide".to_owned()),
            }
            Ok(answer)
        })
    }
}
