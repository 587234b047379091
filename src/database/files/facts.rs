//! Facts of answer set programming: `edge(1, 2).`, `node(1..9).`, `colour(red; "light blue").`
//! Each predicate becomes a table with the columns `c1`, `c2`, ….

use indexmap::IndexMap;

use super::Reader;
use crate::base::error::plural;
use crate::base::{Datum, Error, Result, limits};
use crate::database::Rows;

enum Term {
    Constant(Datum),
    Range(i64, i64),
}

struct Scanner<'r, 'a> {
    reader: &'r Reader<'a>,
    rest: &'a str,
}

impl<'a> Scanner<'_, 'a> {
    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            self.rest = self.rest.trim_start();
            self.rest = match (self.rest.strip_prefix("%*"), self.rest.starts_with('%')) {
                (Some(body), _) => {
                    body.split_once("*%")
                        .ok_or_else(|| self.reader.fault(&self.rest[..2], "this comment is never closed"))?
                        .1
                }
                (None, true) => &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..],
                (None, false) => return Ok(()),
            };
        }
    }

    fn eat(&mut self, symbol: &str) -> Result<bool> {
        self.skip_blanks()?;
        Ok(self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some())
    }

    fn word(&mut self) -> &'a str {
        let word;
        (word, self.rest) = self.rest.split_at(
            self.rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '\'').unwrap_or(self.rest.len()),
        );
        word
    }

    fn expected(&self, what: &str) -> Error {
        let found = &self.rest[..self.rest.ceil_char_boundary(1)];
        match found {
            ":" | "{" | "#" => {
                self.reader.fault(found, "a rule or directive is not supported: a data file holds only facts")
            }
            "" => self.reader.fault(found, format!("expected {what}, found the end of the file")),
            _ => self.reader.fault(found, format!("expected {what}, found `{}`", found.escape_debug())),
        }
    }

    fn integer(&mut self) -> Result<i64> {
        let sign = if self.eat("-")? { "-" } else { "" };
        let word = self.word();
        format!("{sign}{word}").parse().map_err(|_| {
            self.reader.fault(word, "expected an integer of at most 64 bits, a lower-case word or quoted text")
        })
    }

    fn term(&mut self) -> Result<Term> {
        if self.eat("\"")? {
            let (mut text, mut characters) = (String::new(), self.rest.chars());
            loop {
                match characters.next() {
                    Some('"') => break,
                    Some('\\') => {
                        text.extend(characters.next().map(|escaped| if escaped == 'n' { '\n' } else { escaped }))
                    }
                    None | Some('\n') => return Err(self.reader.fault(&self.rest[..0], "this text is never closed")),
                    Some(other) => text.push(other),
                }
            }
            self.rest = characters.as_str();
            return Ok(Term::Constant(Datum::text(&text)));
        }
        if self.rest.starts_with(char::is_lowercase) {
            let word = self.word();
            return if self.eat("(")? {
                Err(self.reader.fault(word, "a nested term is not supported"))
            } else {
                Ok(Term::Constant(Datum::text(word)))
            };
        }
        let first = self.integer()?;
        Ok(if self.eat("..")? { Term::Range(first, self.integer()?) } else { Term::Constant(Datum::Int(first)) })
    }
}

/// Appends every tuple that the terms stand for.
fn expand(terms: &[Term], prefix: &mut Vec<Datum>, cells: &mut Vec<Datum>) {
    let Some((first, rest)) = terms.split_first() else { return cells.extend_from_slice(prefix) };
    let mut go_on = |value| {
        prefix.push(value);
        expand(rest, prefix, cells);
        prefix.pop();
    };
    match *first {
        Term::Constant(value) => go_on(value),
        Term::Range(first, last) => (first..=last).map(Datum::Int).for_each(go_on),
    }
}

impl Reader<'_> {
    pub(super) fn facts(&mut self) -> Result<Vec<Rows>> {
        let mut tables: IndexMap<&str, (usize, Vec<Datum>)> = IndexMap::new();
        let mut scanner = Scanner { reader: self, rest: self.text };
        while scanner.skip_blanks().map(|()| !scanner.rest.is_empty())? {
            self.budget.check()?;
            if !scanner.rest.starts_with(char::is_alphabetic) {
                return Err(scanner.expected("a fact"));
            }
            let predicate = scanner.word();
            if !scanner.eat("(")? {
                return Err(if scanner.rest.starts_with('.') {
                    self.fault(predicate, "a fact with no arguments is not supported")
                } else {
                    scanner.expected("`(`")
                });
            }
            loop {
                let mut terms = vec![scanner.term()?];
                while terms.len() < limits::ARITY && scanner.eat(",")? {
                    terms.push(scanner.term()?);
                }
                let (arity, cells) = tables.entry(predicate).or_insert((terms.len(), Vec::new()));
                if *arity != terms.len() {
                    return Err(self.fault(
                        predicate,
                        format!(
                            "arity mismatch: `{predicate}` has {} here, and {arity} before",
                            plural(terms.len(), "argument")
                        ),
                    ));
                }
                let sizes = || {
                    terms.iter().map(|term| {
                        if let Term::Range(first, last) = *term {
                            (last as f64 - first as f64 + 1.0).max(0.0)
                        } else {
                            1.0
                        }
                    })
                };
                let size = sizes().product::<f64>() * *arity as f64 + cells.len() as f64;
                if size > limits::INLINE_RANGE as f64 {
                    return Err(self.fault(
                        predicate,
                        format!(
                            "these facts have {} values, past the limit of {}",
                            limits::quantity(size),
                            limits::quantity(limits::INLINE_RANGE as f64)
                        ),
                    ));
                }
                self.budget.reserve(size * 60.0, || format!("reading {} values", limits::quantity(size)))?;
                if sizes().all(|size| size > 0.0) {
                    expand(&terms, &mut Vec::new(), cells);
                }
                if !scanner.eat(";")? {
                    break;
                }
            }
            if !scanner.eat(")")? {
                return Err(scanner.expected("`,` or `)`"));
            } else if !scanner.eat(".")? {
                return Err(scanner.expected("`.`"));
            }
        }
        if tables.is_empty() {
            return Err(self.fault(self.text, "this file has no facts"));
        }
        Ok(tables
            .into_iter()
            .map(|(name, (arity, cells))| {
                Rows::inferred(name, (1..=arity).map(|position| format!("c{position}")), cells).into_set()
            })
            .collect())
    }
}
