//! The usual slips between the clauses of a specification, each with what to write.

use super::Statement;
use super::keywords::closers;
use crate::base::Error;
use crate::base::error::nearest;
use crate::syntax::{Kind, Token};

const OBJECTIVES: [&str; 2] = ["MINIMIZE", "MAXIMIZE"];
const CLAUSES: [&str; 8] =
    ["MINIMIZE", "MAXIMIZE", "CHECK", "CONSTRAINT", "GUESS TABLE", "RETURN TABLE", "VIEW", "SEARCH"];

struct Clauses<'a> {
    statement: &'a Statement,
    tokens: &'a [Token],
    /// The tokens directly inside the specification's parentheses. Of other parentheses, only the opening one.
    outer: Vec<usize>,
    /// Where the specification's closing parenthesis is.
    end: usize,
}

/// The slip that makes the grammar fail at the token `failed`, if it is a known one.
pub fn explain(statement: &Statement, tokens: &[Token], failed: usize) -> Option<Error> {
    let (closers, mut outer) = (closers(tokens), Vec::new());
    let opener = tokens.iter().position(|token| token.is("(")).filter(|_| statement.creates_specification())?;
    let mut at = opener + 1;
    while at < closers[opener] {
        outer.push(at);
        at = 1 + if tokens[at].is("(") || tokens[at].is("(query") { closers[at] } else { at };
    }
    let clauses = Clauses { statement, tokens, outer, end: closers[opener] };
    let reached = clauses.outer.partition_point(|&own| own <= failed);
    (reached.saturating_sub(3)..reached).find_map(|at| clauses.slip(at))
}

impl Clauses<'_> {
    fn token(&self, at: usize) -> Option<&Token> {
        self.outer.get(at).map(|&own| &self.tokens[own])
    }

    fn is_among(&self, at: usize, words: &[&'static str]) -> Option<&'static str> {
        let token = self.token(at)?;
        words.iter().copied().find(|word| token.is(word) || token.is_word(&self.statement.text, word))
    }

    /// The text from `at` to the next clause, on one line.
    fn rest(&self, at: usize) -> String {
        let next = (at..self.outer.len()).find(|&own| self.is_among(own, &CLAUSES).is_some());
        let start_of = |at: Option<usize>| {
            self.tokens[at.and_then(|own| self.outer.get(own)).map_or(self.end, |&own| own)].span.start as usize
        };
        let text = Vec::from_iter(self.statement.text[start_of(Some(at))..start_of(next)].split_whitespace()).join(" ");
        if text.is_empty() || text.len() > 80 || text.contains("--") { "…".to_owned() } else { text }
    }

    fn slip(&self, at: usize) -> Option<Error> {
        let token = self.token(at)?;
        let error = |message: String| Error::input(format!("syntax error: {message}")).at(token.span);
        let ends_clause =
            |at: usize| self.token(at).is_none_or(|own| own.is(";")) || self.is_among(at, &CLAUSES).is_some();
        let is_enclosed = self.is_among(at + 1, &["(", "(query"]).is_some();
        let goes_on = self.token(at + 2).is_some_and(|own| !own.is_name() && !own.is(",")) && !ends_clause(at + 2);
        if let Some(word) = self.is_among(at, &OBJECTIVES).filter(|_| !is_enclosed || goes_on) {
            let guess = self.tokens.windows(2).find(|pair| pair[0].is("GUESS TABLE"));
            let guess = guess.map_or("…", |pair| &self.statement.text[pair[1].span.range()]);
            let rest = self.rest(at + 1);
            let is_query = rest.to_uppercase().contains("SELECT");
            let inside = if is_query { rest } else { format!("SELECT {rest} FROM {guess}") };
            Some(error(format!("{word} takes its whole value in parentheses")).hint(format!("write {word} ({inside})")))
        } else if token.is("CHECK") && (!is_enclosed || goes_on) {
            Some(
                error("CHECK takes its whole condition in parentheses".to_owned())
                    .hint(format!("write CHECK ({})", self.rest(at + 1))),
            )
        } else if token.is(",") && ends_clause(at + 1) {
            Some(error("no comma goes between clauses".to_owned()).hint("delete this comma"))
        } else if token.kind == Kind::Word && is_enclosed && self.is_among(at, &CLAUSES).is_none() {
            let written = &self.statement.text[token.span.range()];
            let meant = nearest(written, ["MINIMIZE", "MAXIMIZE", "CHECK", "SEARCH"])?;
            Some(error(format!("`{written}` is no clause of a specification")).hint(format!("did you mean `{meant}`?")))
        } else {
            None
        }
    }
}
