//! Splits a script into statements, one at a time, and finds the tables that a statement names.

use std::sync::Arc;

use crate::base::{Error, Result, Span};
use crate::syntax::lexer::Lexer;
use crate::syntax::parser::Context;
use crate::syntax::{Dialect, Kind, Name, Token};

/// The tokens of one statement, without its semicolon. There is at least one.
#[derive(Clone)]
pub struct Statement {
    pub text: Arc<str>,
    pub tokens: Vec<Token>,
    pub dialect: Dialect,
    /// Whether a semicolon, or a specification's closing parenthesis, ended it.
    pub complete: bool,
}

pub struct Script<'a> {
    text: &'a Arc<str>,
    lexer: Lexer<'a>,
    dialect: Dialect,
}

impl<'a> Script<'a> {
    pub fn new(text: &'a Arc<str>, source: u32, dialect: Dialect) -> Self {
        Self { text, lexer: Lexer::new(text, source, Some(dialect)), dialect }
    }

    fn statement(&mut self) -> Result<Option<Statement>> {
        let mut statement =
            Statement { text: self.text.clone(), tokens: Vec::new(), dialect: self.dialect, complete: false };
        let (mut depth, mut in_body) = (0_usize, false);
        while !statement.complete {
            let Some(token) = self.lexer.next().transpose()? else { break };
            let last = statement.tokens.len().wrapping_sub(1);
            match token.kind {
                Kind::Fixed(";") if statement.tokens.is_empty() => continue,
                Kind::Fixed(";") => {
                    // The body of a trigger or function ends with `; END`, unless it is empty.
                    let before = last.saturating_sub(1);
                    let body_ended = statement.has_word(last, "END")
                        && (statement.tokens[before].is(";") || statement.has_word(before, "ATOMIC"));
                    let inside = depth > 0 && (statement.creates_specification() || statement.creates(&["RULE"]));
                    statement.complete = !inside && (!in_body || body_ended);
                    if statement.complete {
                        break;
                    }
                }
                Kind::Fixed("(") => depth += 1,
                Kind::Fixed(")") => {
                    depth = depth.saturating_sub(1);
                    statement.complete = depth == 0 && statement.creates_specification();
                }
                Kind::Word if token.is_word(self.text, "BEGIN") && self.dialect == Dialect::Sqlite => {
                    in_body |= statement.creates(&["TRIGGER"]);
                }
                Kind::Word if token.is_word(self.text, "ATOMIC") => {
                    in_body |= statement.has_word(last, "BEGIN") && statement.creates(&["FUNCTION", "PROCEDURE"])
                }
                Kind::Word
                    if token.is_word(self.text, "SPECIFICATION") && last >= 1 && statement.has_word(last, "CREATE") =>
                {
                    let error = Error::input("syntax error: expected `;` before this specification");
                    return Err(error.at(statement.tokens[last].span));
                }
                _ => {}
            }
            statement.tokens.push(token);
        }
        Ok(Some(statement).filter(|statement| !statement.tokens.is_empty()))
    }
}

impl Iterator for Script<'_> {
    type Item = Result<Statement>;

    fn next(&mut self) -> Option<Result<Statement>> {
        self.statement().transpose()
    }
}

/// A name, or `schema.name`, where a table stands.
pub struct TableMention {
    pub schema: Option<Name>,
    pub name: Name,
    pub span: Span,
    /// Whether it is in a `FROM` clause and has no alias, so that its own name qualifies its columns.
    pub names_itself: bool,
}

#[rustfmt::skip]
const ENDS_FROM: &[&str] = &[
    "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "UNION", "INTERSECT", "EXCEPT", "SELECT", "VALUES", "SET",
    "RETURNING", "CHECK", "CONSTRAINT",
];
const NOT_AN_ALIAS: &[&str] = &[
    "ON", "USING", "JOIN", "NATURAL", "LEFT", "RIGHT", "FULL", "INNER", "CROSS", "WINDOW", "NOT", "INDEXED", "GUESS",
    "RETURN", "MINIMIZE", "MAXIMIZE", "SEARCH",
];

impl Statement {
    /// The first statement of some SQL, if it can be read.
    pub fn first_of(sql: &str, dialect: Dialect) -> Option<Statement> {
        Script::new(&sql.into(), 0, dialect).next()?.ok()
    }

    pub fn mentions_word(&self, word: &str) -> bool {
        self.tokens.iter().any(|token| token.is_word(&self.text, word))
    }

    pub fn span(&self) -> Span {
        self.tokens[0].span.to(self.tokens[self.tokens.len() - 1].span)
    }

    pub fn context(&self) -> Context<'_> {
        Context { text: &self.text, source: self.tokens[0].span.source, dialect: Some(self.dialect) }
    }

    pub fn has_word(&self, at: usize, word: &str) -> bool {
        self.tokens.get(at).is_some_and(|token| token.is_word(&self.text, word))
    }

    pub fn name_of(&self, token: &Token) -> Name {
        self.context().name(token.span.start, token.span.end)
    }

    pub fn tokens_in(&self, span: Span) -> &[Token] {
        let first = self.tokens.partition_point(|token| token.span.start < span.start);
        &self.tokens[first..first + self.tokens[first..].partition_point(|token| token.span.end <= span.end)]
    }

    pub fn creates(&self, objects: &[&str]) -> bool {
        let modifier = |at: &usize| ["OR", "REPLACE", "TEMP", "TEMPORARY"].iter().any(|word| self.has_word(*at, word));
        let object = 1 + (1..4).take_while(modifier).count();
        self.has_word(0, "CREATE") && objects.iter().any(|word| self.has_word(object, word))
    }

    pub fn creates_specification(&self) -> bool {
        self.creates(&["SPECIFICATION"])
    }

    /// The name that follows `CREATE SPECIFICATION`.
    pub fn specification_name(&self) -> Option<String> {
        let keyword = (0..4).find(|&at| self.has_word(at, "SPECIFICATION")).filter(|_| self.creates_specification())?;
        Some(
            self.tokens
                .get(keyword + 1)
                .filter(|token| token.is_name())
                .map_or(String::new(), |token| self.name_of(token).text),
        )
    }

    pub fn drops_specification(&self) -> bool {
        self.has_word(0, "DROP") && self.has_word(1, "SPECIFICATION")
    }

    /// Whether `word` at `at` begins the definition of a name.
    fn defines(&self, at: usize, word: &str) -> bool {
        let goes_on = self.has_word(at + 2, "AS") || self.tokens.get(at + 2).is_some_and(|next| next.is("("));
        self.has_word(at, word) && goes_on && self.tokens[at + 1].is_name()
    }

    /// Works on tokens alone, so it also serves SQL that the grammar does not cover. In the order of the text.
    pub fn table_mentions(&self) -> Vec<TableMention> {
        let mut found = Vec::new();
        let (mut in_from, mut outer, mut table_next) = (false, Vec::new(), false);
        for (at, token) in self.tokens.iter().enumerate() {
            let among = |at: usize, words: &[&str]| words.iter().any(|word| self.has_word(at, word));
            let is_table = std::mem::take(&mut table_next);
            let before = at.wrapping_sub(1);
            match token.kind {
                Kind::Fixed("(") => {
                    outer.push(in_from);
                    table_next = (is_table && in_from && !among(before, &["IN"])) || among(before, &["FUNCTION_TO"]);
                    in_from = table_next;
                }
                Kind::Fixed(")") => in_from = outer.pop().unwrap_or(false),
                Kind::Fixed(",") => table_next = in_from,
                Kind::Word if among(at, &["FROM"]) && among(before, &["DISTINCT"]) => {}
                Kind::Word if among(at, &["FROM", "JOIN", "OF"]) && !is_table => (in_from, table_next) = (true, true),
                Kind::Word if among(at, &["IN", "INTO", "UPDATE", "TABLE"]) => table_next = true,
                Kind::Word
                    if is_table
                        && ((among(at, &["IF"]) && among(at + 1, &["EXISTS"]))
                            || (among(before, &["IF"]) && among(at, &["EXISTS"]))) =>
                {
                    table_next = true;
                }
                Kind::Word if among(at, ENDS_FROM) || self.defines(at, "WINDOW") => in_from = false,
                Kind::Word | Kind::QuotedName if is_table => {
                    let qualified = self.tokens.get(at + 1).is_some_and(|dot| dot.is("."))
                        && self.tokens.get(at + 2).is_some_and(Token::is_name);
                    let last = if qualified { at + 2 } else { at };
                    let aliased = self.tokens.get(last + 1).is_some_and(Token::is_name)
                        && !among(last + 1, ENDS_FROM)
                        && !among(last + 1, NOT_AN_ALIAS)
                        && !super::keywords::begins_view(&self.text, &self.tokens, last + 1);
                    found.push(TableMention {
                        schema: qualified.then(|| self.name_of(token)),
                        name: self.name_of(&self.tokens[last]),
                        span: token.span.to(self.tokens[last].span),
                        names_itself: in_from && !aliased && !among(before, &["IN"]),
                    });
                }
                _ => {}
            }
        }
        found
    }
}
