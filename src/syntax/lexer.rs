//! Splits text into words, literals and symbols. Which words are keywords is decided later, in context.

use crate::base::{Error, Result, Span};

/// The SQL of a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    /// A literal that means `text`, whatever the server's `standard_conforming_strings`.
    pub fn quote_text(self, text: &str) -> String {
        match self {
            Dialect::Postgres => format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''")),
            Dialect::Sqlite => format!("'{}'", text.replace('\'', "''")),
        }
    }

    /// Whether two names, already folded as the dialect folds them, mean the same thing.
    pub fn same_name(self, a: &str, b: &str) -> bool {
        match self {
            Dialect::Sqlite => a.eq_ignore_ascii_case(b),
            Dialect::Postgres => a == b,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    QuotedName,
    Number,
    Text,
    /// `x'00'`, or one of PostgreSQL's escaped or dollar-quoted strings: left to the database to read.
    OtherLiteral,
    /// `:k`
    Parameter,
    /// `$1`
    Position,
    /// Punctuation or a keyword, in its canonical spelling.
    Fixed(&'static str),
    /// An operator that only the database knows.
    OtherOperator,
    /// A query that only the database can parse.
    Opaque,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

impl Token {
    pub fn is(&self, symbol: &str) -> bool {
        matches!(self.kind, Kind::Fixed(own) if own == symbol)
    }

    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::QuotedName)
    }

    pub fn is_word(&self, text: &str, word: &str) -> bool {
        self.kind == Kind::Word && text[self.span.range()].eq_ignore_ascii_case(word)
    }
}

/// Spellings and what they stand for, longest first.
#[rustfmt::skip]
const ALGEBRA_SYMBOLS: &[(&str, &str)] = &[
    ("<->", "<->"), ("->", "->"), ("..", ".."), ("<=", "<="), (">=", ">="), ("<>", "!="), ("!=", "!="),
    ("(", "("), (")", ")"), ("[", "["), ("]", "]"), ("{", "{"), ("}", "}"), (",", ","), (";", ";"), (":", ":"),
    (".", "."), ("=", "="), ("<", "<"), (">", ">"), ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("%", "%"),
    ("^", "^"), ("σ", "select"), ("π", "project"), ("ρ", "rename"), ("→", "->"), ("↔", "<->"), ("⋃", "union"),
    ("⋂", "intersect"), ("×", "*"), ("⋈", "join"), ("⨝", "join"), ("÷", "/"), ("∩", "intersect"), ("∪", "union"),
    ("−", "-"), ("Δ", "symdiff"), ("∆", "symdiff"), ("≠", "!="), ("≤", "<="), ("≥", ">="), ("∧", "and"),
    ("∨", "or"), ("¬", "not"), ("∀", "forall"), ("∃", "exists"), ("∈", "in"),
];

const SQL_SYMBOLS: &[&str] =
    &["..", "<=", ">=", "<>", "!=", "==", "::", "(", ")", ",", ";", ".", "=", "<", ">", "+", "-", "*", "/", "%"];
const SQLITE_OPERATORS: &[&str] = &["->>", "->", "||", "<<", ">>", "&", "|", "~"];

/// An iterator over the tokens of a text. `dialect` is `None` for NP-Alg and logic.
pub struct Lexer<'a> {
    text: &'a str,
    source: u32,
    at: usize,
    dialect: Option<Dialect>,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, source: u32, dialect: Option<Dialect>) -> Self {
        Self { text, source, at: 0, dialect }
    }

    fn span(&self, length: usize) -> Span {
        Span { source: self.source, start: self.at as u32, end: (self.at + length) as u32 }
    }

    fn unclosed(&self, what: &str) -> Error {
        Error::input(format!("this {what} is never closed")).at(self.span(1))
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            let rest = self.text[self.at..].trim_start_matches(is_blank);
            self.at = self.text.len() - rest.len();
            // pg_dump's guard only switches psql's own commands off, and none is run here.
            let is_guard = self.dialect == Some(Dialect::Postgres)
                && ["\\restrict ", "\\unrestrict "].iter().any(|guard| rest.starts_with(guard));
            if rest.starts_with("--") || rest.starts_with("//") || is_guard {
                self.at += rest.find(['\n', '\r']).unwrap_or(rest.len());
            } else if rest.starts_with("/*") {
                self.at += self.block_comment(rest.as_bytes()).ok_or_else(|| self.unclosed("comment"))?;
            } else {
                return Ok(());
            }
        }
    }

    fn block_comment(&self, rest: &[u8]) -> Option<usize> {
        let (mut depth, mut at) = (1, 2);
        while depth > 0 {
            match rest.get(at..at + 2)? {
                b"*/" => (depth, at) = (depth - 1, at + 2),
                b"/*" if self.dialect == Some(Dialect::Postgres) => (depth, at) = (depth + 1, at + 2),
                _ => at += 1,
            }
        }
        Some(at)
    }

    /// The kind and length of the token at the start of `rest`.
    fn token_at(&self, rest: &str, first: char) -> Result<(Kind, usize)> {
        let second = rest[first.len_utf8()..].chars().next().unwrap_or(' ');
        let quoted = |kind, from: usize, escapes, what| {
            closing_quote(&rest.as_bytes()[from..], escapes)
                .map(|end| (kind, from + end))
                .ok_or_else(|| self.unclosed(what))
        };
        let postgres = self.dialect == Some(Dialect::Postgres);
        let sql = self.dialect.is_some();
        match first {
            '\'' => quoted(Kind::Text, 0, false, "text"),
            '"' if !sql => quoted(Kind::Text, 0, false, "text"),
            '"' => quoted(Kind::QuotedName, 0, false, "quoted name"),
            '`' if !postgres => quoted(Kind::QuotedName, 0, false, "quoted name"),
            '[' if sql && !postgres => {
                rest.find(']').map(|end| (Kind::QuotedName, end + 1)).ok_or_else(|| self.unclosed("quoted name"))
            }
            'x' | 'X' if sql && second == '\'' => quoted(Kind::OtherLiteral, 1, false, "blob"),
            'e' | 'E' if postgres && second == '\'' => quoted(Kind::OtherLiteral, 1, true, "text"),
            '0'..='9' => self.number(rest),
            '.' if second.is_ascii_digit() => self.number(rest),
            '$' if second.is_ascii_digit() => Ok((Kind::Position, 1 + run(&rest[1..], |c| c.is_ascii_digit()))),
            '$' if postgres => self.dollar_quoted(rest),
            '\\' if postgres => {
                let length = 1 + self.word(&rest[1..]);
                Err(Error::unsupported(format_args!("psql's command `{}`", &rest[..length])).at(self.span(length)))
            }
            ':' if sql && (second.is_alphabetic() || second == '_') => Ok((Kind::Parameter, 1 + self.word(&rest[1..]))),
            '‘' | '’' | '“' | '”' | '„' => Err(Error::input(format!("`{first}` is a typographic quote"))
                .at(self.span(first.len_utf8()))
                .hint("write text between straight quotes: 'like this'")),
            _ if self.is_word_part(first) && first != '$' => Ok((Kind::Word, self.word(rest))),
            _ => self.symbol(rest, first),
        }
    }

    fn is_word_part(&self, c: char) -> bool {
        match self.dialect {
            _ if c.is_ascii() => c.is_ascii_alphanumeric() || c == '_' || (c == '$' && self.dialect.is_some()),
            Some(_) => !is_blank(c),
            None => c.is_alphanumeric() || ('\u{300}'..='\u{36f}').contains(&c),
        }
    }

    /// In NP-Alg the Greek letters that are operators end a word, unless it is a Greek word.
    fn word(&self, rest: &str) -> usize {
        let word = &rest[..run(rest, |c| self.is_word_part(c))];
        let operator = |c: char| "σπρΔ".contains(c);
        if self.dialect.is_some() || word.is_ascii() || word.chars().any(|c| ('Ά'..='ώ').contains(&c) && !operator(c))
        {
            return word.len();
        }
        word.find(operator).unwrap_or(word.len())
    }

    fn number(&self, rest: &str) -> Result<(Kind, usize)> {
        let bytes = rest.as_bytes();
        let digits = |at: usize| at + run(&rest[at..], |c| c.is_ascii_digit() || (c == '_' && self.dialect.is_some()));
        if self.dialect.is_some() && (rest.starts_with("0x") || rest.starts_with("0X")) {
            return Ok((Kind::OtherLiteral, self.word(rest)));
        }
        let mut end = digits(0);
        if bytes.get(end) == Some(&b'.') && bytes.get(end + 1) != Some(&b'.') {
            end = digits(end + 1);
        }
        if matches!(bytes.get(end), Some(b'e' | b'E')) {
            let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
            if bytes.get(exponent).is_some_and(u8::is_ascii_digit) {
                end = digits(exponent);
            }
        }
        match self.word(&rest[end..]) {
            0 => Ok((Kind::Number, end)),
            more => Err(Error::input(format!("`{}` is neither a number nor a name", &rest[..end + more]))
                .at(self.span(end + more))
                .hint("put text in quotes")),
        }
    }

    fn dollar_quoted(&self, rest: &str) -> Result<(Kind, usize)> {
        let tag_end = 1 + run(&rest[1..], |c| c.is_alphanumeric() || c == '_');
        if !rest[tag_end..].starts_with('$') {
            return Ok((Kind::OtherOperator, 1));
        }
        let tag = &rest[..=tag_end];
        let body = rest[tag.len()..].find(tag).ok_or_else(|| self.unclosed("dollar-quoted text"))?;
        Ok((Kind::OtherLiteral, body + 2 * tag.len()))
    }

    fn symbol(&self, rest: &str, first: char) -> Result<(Kind, usize)> {
        let Some(dialect) = self.dialect else {
            return algebra_symbol(rest).ok_or_else(|| {
                Error::input(format!("unexpected character `{}`", first.escape_debug())).at(self.span(first.len_utf8()))
            });
        };
        let other = match dialect {
            Dialect::Sqlite => SQLITE_OPERATORS.iter().find(|&&op| rest.starts_with(op)).map_or(0, |op| op.len()),
            Dialect::Postgres => postgres_operator(rest),
        };
        Ok(match SQL_SYMBOLS.iter().find(|&&symbol| rest.starts_with(symbol)) {
            Some(&"!=") if other <= 2 => (Kind::Fixed("<>"), 2),
            Some(&"==") if other <= 2 => (Kind::Fixed("="), 2),
            Some(&symbol) if other <= symbol.len() => (Kind::Fixed(symbol), symbol.len()),
            _ => (Kind::OtherOperator, other.max(first.len_utf8())),
        })
    }
}

impl Iterator for Lexer<'_> {
    type Item = Result<Token>;

    fn next(&mut self) -> Option<Result<Token>> {
        let mut scan = || {
            self.skip_blanks()?;
            let rest = &self.text[self.at..];
            let Some(first) = rest.chars().next() else { return Ok(None) };
            let (kind, length) = match self.token_at(rest, first)? {
                (Kind::Word, 0) => self.symbol(rest, first)?,
                found => found,
            };
            let span = self.span(length);
            self.at += length;
            Ok(Some(Token { kind, span }))
        };
        let token = scan();
        if token.is_err() {
            self.at = self.text.len();
        }
        token.transpose()
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}'
}

fn run(text: &str, accept: impl Fn(char) -> bool) -> usize {
    text.find(|c| !accept(c)).unwrap_or(text.len())
}

fn algebra_symbol(rest: &str) -> Option<(Kind, usize)> {
    let (spelling, meaning) = ALGEBRA_SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling))?;
    Some((Kind::Fixed(meaning), spelling.len()))
}

/// PostgreSQL reads a run of operator characters as one operator, but gives back a trailing sign.
fn postgres_operator(rest: &str) -> usize {
    let head = &rest[..rest.floor_char_boundary(64)];
    let mut operator = &head[..run(head, |c| "+-*/<>=~!@#%^&|?".contains(c))];
    for comment in ["--", "/*", "//"] {
        operator = &operator[..operator.find(comment).unwrap_or(operator.len())];
    }
    if !operator.contains(|c| "~!@#%^&|?".contains(c)) {
        operator = operator.trim_end_matches(['+', '-']);
    }
    operator.len()
}

/// The length of a quoted token, in which a doubled quote stands for one.
fn closing_quote(bytes: &[u8], backslash_escapes: bool) -> Option<usize> {
    let (quote, mut at) = (bytes[0], 1);
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte == quote && bytes.get(at + 1) == Some(&quote) => at += 2,
            byte if byte == quote => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The content of a text or a name, without its quotes if it has any.
pub fn unquote(written: &str) -> String {
    match written.as_bytes().first() {
        Some(b'[') => written[1..written.len() - 1].to_owned(),
        Some(b'\'' | b'"' | b'`') => written[1..written.len() - 1].replace(&written[..1].repeat(2), &written[..1]),
        _ => written.to_owned(),
    }
}
