//! What the generated parsers share: access to the text, the nesting limit, and syntax errors in plain words.

use lalrpop_util::ParseError;

use super::lexer::unquote;
use super::{Dialect, Kind, Name, Token};
use crate::base::decimal::Decimal;
use crate::base::{Datum, Error, Result, Span, limits};

pub type Failure = ParseError<u32, Kind, Error>;

pub struct Context<'a> {
    pub text: &'a str,
    pub source: u32,
    pub dialect: Option<Dialect>,
}

impl Context<'_> {
    pub fn span(&self, start: u32, end: u32) -> Span {
        Span { source: self.source, start, end }
    }

    pub fn slice(&self, start: u32, end: u32) -> &str {
        &self.text[start as usize..end as usize]
    }

    pub fn name(&self, start: u32, end: u32) -> Name {
        let written = self.slice(start, end);
        let folded = self.dialect == Some(Dialect::Postgres) && !written.starts_with('"');
        let mut text = if folded { written.to_ascii_lowercase() } else { unquote(written) };
        if self.dialect == Some(Dialect::Postgres) {
            text.truncate(text.floor_char_boundary(super::POSTGRES_NAME_BYTES));
        }
        Name { text, span: self.span(start, end) }
    }

    pub fn text(&self, start: u32, end: u32) -> Datum {
        Datum::text(&unquote(self.slice(start, end)))
    }

    pub fn number(&self, start: u32, end: u32) -> Result<Datum, Failure> {
        let written = self.slice(start, end);
        let digits: std::borrow::Cow<str> =
            if written.contains('_') { written.replace('_', "").into() } else { written.into() };
        match Datum::parse_number(&digits) {
            Some(Datum::Real(x))
                if self.dialect.is_none() && (x.is_infinite() || !written.contains(['.', 'e', 'E'])) =>
            {
                Err(self.fail(start, end, "overflow: this number is too large for 64 bits"))
            }
            Some(Datum::Real(_))
                if self.dialect == Some(Dialect::Postgres)
                    && let Some(exact) = Decimal::parse(&digits) =>
            {
                Ok(Datum::Decimal(exact))
            }
            number => number.ok_or_else(|| self.fail(start, end, "this is not a number")),
        }
    }

    pub fn fail(&self, start: u32, end: u32, message: &str) -> Failure {
        ParseError::User { error: Error::input(message).at(self.span(start, end)) }
    }

    /// Turns a parser's failure into a message. `describe` names what was expected, given the grammar's terminals.
    pub fn explain(&self, failure: Failure, tokens: &[Token], describe: fn(Vec<String>) -> Vec<String>) -> Error {
        let (span, expected) = match failure {
            ParseError::User { error } => return error,
            ParseError::UnrecognizedToken { token: (start, _, end), expected } => (self.span(start, end), expected),
            ParseError::ExtraToken { token: (start, _, end) } => (self.span(start, end), Vec::new()),
            ParseError::InvalidToken { location } => (self.span(location, location), Vec::new()),
            ParseError::UnrecognizedEof { location, expected } => (self.span(location, location), expected),
        };
        let terminals: Vec<String> = expected.iter().map(|name| name.trim_matches('"').to_owned()).collect();
        let found = match &self.text[span.range()] {
            "" => "the end of the text".to_owned(),
            written => format!("`{}`", written.chars().take(30).collect::<String>()),
        };
        let mut wanted = describe(terminals.clone());
        for item in wanted.iter_mut().filter(|item| !item.starts_with("a ") && !item.starts_with("an ")) {
            *item = format!("`{item}`");
        }
        let error = Error::input(match wanted.split_last() {
            None => format!("syntax error: {found} was not expected here"),
            Some((only, [])) => format!("syntax error: expected {only}, found {found}"),
            Some((last, others)) => format!("syntax error: expected {} or {last}, found {found}", others.join(", ")),
        });
        let at = tokens.partition_point(|token| token.span.start < span.start);
        let keyword = tokens.get(at).is_some_and(|token| matches!(token.kind, Kind::Fixed(_)))
            && self.text[span.range()].starts_with(|c: char| c.is_ascii_alphabetic());
        if keyword && terminals.iter().any(|name| name == "a name") {
            let quote = if self.dialect.is_some() { "double quotes" } else { "backquotes" };
            return error.at(span).hint(format!("{found} is a reserved word; as a name it needs {quote}"));
        }
        let keywords = terminals.iter().filter(|name| name.len() > 3 && !name.starts_with("a "));
        error.at(span).suggest(&self.text[span.range()], keywords)
    }
}

/// The depth of a node whose children have the given depths, if the limit allows it.
pub fn deeper(children: impl IntoIterator<Item = u32>, span: Span) -> Result<u32, Failure> {
    let depth = children.into_iter().max().unwrap_or(0) + 1;
    if depth as usize > limits::NESTING {
        return Err(ParseError::User { error: too_deep(span) });
    }
    Ok(depth)
}

pub fn too_deep(span: Span) -> Error {
    Error::limit(format!("nesting is deeper than the limit of {} levels", limits::NESTING)).at(span)
}

/// Refuses brackets that are nested past the limit, before a parser builds anything.
pub fn check_brackets(tokens: &[Token]) -> Result<()> {
    let mut depth = 0_usize;
    for token in tokens {
        match token.kind {
            Kind::Fixed("(" | "[") if depth == limits::NESTING => return Err(too_deep(token.span)),
            Kind::Fixed("(" | "[") => depth += 1,
            Kind::Fixed(")" | "]") => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// The tokens as a generated parser takes them, after a marker that picks the start symbol.
pub fn stream<'a>(marker: &'static str, tokens: &'a [Token]) -> impl Iterator<Item = Result<(u32, Kind, u32)>> + 'a {
    let start = tokens.first().map_or(0, |token| token.span.start);
    let rest = tokens.iter().map(|token| (token.span.start, token.kind, token.span.end));
    std::iter::once((start, Kind::Fixed(marker), start)).chain(rest).map(Ok)
}

/// Replaces the terminals of `group` by `phrase`, if `sign` is among those expected.
pub fn summarise(expected: &mut Vec<String>, sign: &str, group: &[&str], phrase: &str) {
    if expected.iter().any(|name| name == sign) {
        expected.retain(|name| name != sign && !group.contains(&name.as_str()));
        expected.push(phrase.to_owned());
    }
}
