//! Reads a solver's answer: the formats of the SAT competition, the MaxSAT and pseudo-Boolean evaluations, and MiniSat.

use crate::base::source::Place;
use crate::base::{Error, Result};
use crate::encode::Literal;

#[derive(Debug, PartialEq)]
pub enum Claim {
    /// The value of each variable by its number, where the solver gave one.
    Model(Vec<Option<bool>>),
    Unsatisfiable,
    Unknown,
}

/// `variables` is the most that the problem has.
pub fn read_claim(name: &str, text: &str, variables: Literal) -> Result<Claim> {
    let fault = |word: &str, message: String| {
        let start = word.as_ptr() as usize - text.as_ptr() as usize;
        Error::input(message).placed(Place::of(name, text, start..start + word.len()))
    };
    let foreign = |word: &str, number: usize| {
        fault(
            word,
            format!(
                "the model has variable {number}, but this problem has only {variables}: it belongs to another problem"
            ),
        )
    };
    let (mut status, mut values, mut is_minisat, mut is_closed) = (None, None::<Vec<Option<bool>>>, false, false);
    for line in text.lines() {
        let mut words: Vec<&str> = line.split_whitespace().collect();
        let said = match words[..] {
            ["s", "SATISFIABLE"] | ["s", "OPTIMUM", "FOUND"] | ["SAT" | "SATISFIABLE"] => Some(true),
            ["s", "UNSATISFIABLE"] | ["UNSAT" | "UNSATISFIABLE"] => Some(false),
            ["s", "UNKNOWN"] | ["INDET" | "INDETERMINATE" | "UNKNOWN"] => None,
            ["v", ..] | [_, ..] if words[0] == "v" || (is_minisat && words[0].parse::<i64>().is_ok()) => {
                words.drain(..usize::from(words[0] == "v"));
                // A solver that improves its model prints several, and the last one counts.
                if std::mem::take(&mut is_closed) {
                    values = None;
                }
                let is_first = values.is_none();
                let values = values.get_or_insert_with(|| vec![None; variables as usize + 1]);
                if let [digits] = words[..]
                    && is_first
                    && digits.len() > 1
                    && digits.bytes().all(|digit| digit == b'0' || digit == b'1')
                {
                    (1..).zip(digits.bytes()).try_for_each(|(variable, digit)| {
                        values
                            .get_mut(variable)
                            .map(|value| *value = Some(digit == b'1'))
                            .ok_or_else(|| foreign(digits, digits.len()))
                    })?;
                    is_closed = true;
                    continue;
                }
                for word in words {
                    let number = word.strip_prefix(['-', '~']).unwrap_or(word);
                    let variable: usize = number
                        .trim_start_matches('x')
                        .parse()
                        .map_err(|_| fault(word, format!("`{}` is not a literal", word.escape_debug())))?;
                    let (value, truth) =
                        (values.get_mut(variable).ok_or_else(|| foreign(word, variable))?, number.len() == word.len());
                    is_closed = variable == 0;
                    if variable > 0 && value.replace(truth) == Some(!truth) {
                        return Err(fault(word, format!("the model gives variable {variable} both values")));
                    }
                }
                continue;
            }
            ["o", _] | ["c", "Answer:", ..] => {
                is_closed = true;
                continue;
            }
            _ => continue,
        };
        is_minisat = words[0] == "SAT";
        if status.replace(said).is_some_and(|earlier| earlier.is_some() && earlier != said) {
            return Err(fault(line, "the answer contradicts an earlier one".to_owned()));
        }
    }
    match (status, values) {
        (Some(Some(false)), Some(_)) => Err(Error::input(format!("{name} says unsatisfiable, and also has a model"))),
        (_, Some(values)) => Ok(Claim::Model(values)),
        (Some(Some(false)), None) => Ok(Claim::Unsatisfiable),
        (Some(None), None) => Ok(Claim::Unknown),
        (Some(Some(true)), None) => Err(Error::input(format!("{name} says satisfiable, but has no model"))
            .hint("let the solver print its `v` lines")),
        (None, None) => {
            Err(Error::input(format!("{name} has neither an `s` line nor a `v` line, so it is not a solver's answer")))
        }
    }
}
