//! Turns the lexer's words into the grammar's terminals.
//!
//! Few words are reserved. The others are keywords only after a complete operand (`END`, `DESC`), or only before
//! certain tokens (`SUBSET OF`, `CAST (`). Phrases become one token, which keeps the grammar LR(1).

use crate::syntax::{Dialect, Kind, Token};

/// A phrase and its terminal. In a phrase, `_` is any name, and what follows `|` is looked at but not consumed.
type Rule = (&'static str, &'static str);

#[rustfmt::skip]
const ANYWHERE: &[Rule] = &[
    ("CREATE SPECIFICATION", "CREATE SPECIFICATION"), ("CREATE OR REPLACE SPECIFICATION", "CREATE OR REPLACE SPECIFICATION"),
    ("DROP SPECIFICATION", "DROP SPECIFICATION"), ("IF EXISTS", "IF EXISTS"), ("GUESS TABLE", "GUESS TABLE"),
    ("RETURN TABLE", "RETURN TABLE"), ("CONSTRAINT", "CONSTRAINT"), ("CHECK", "CHECK"), ("SUBSET OF", "SUBSET OF"),
    ("TOTAL FUNCTION_TO", "FUNCTION_TO"), ("PARTIAL FUNCTION_TO", "PARTIAL FUNCTION_TO"), ("FUNCTION_TO", "FUNCTION_TO"),
    ("PARTITION | (", "PARTITION"), ("PERMUTATION | AS _ OF", "PERMUTATION"), ("SELECT", "SELECT"), ("VALUES", "VALUES"),
    ("DISTINCT", "DISTINCT"), ("ALL", "ALL"), ("ANY | (", "ANY"), ("SOME | (", "ANY"), ("AS MATERIALIZED | (", "AS"),
    ("AS NOT MATERIALIZED", "AS"), ("AS", "AS"), ("FROM", "FROM"), ("ON", "ON"), ("USING", "USING"), ("WHERE", "WHERE"),
    ("GROUP BY", "GROUP BY"), ("HAVING", "HAVING"), ("UNION", "UNION"), ("INTERSECT", "INTERSECT"), ("EXCEPT", "EXCEPT"),
    ("ORDER BY", "ORDER BY"), ("NULLS FIRST", "NULLS FIRST"), ("NULLS LAST", "NULLS LAST"), ("LIMIT", "LIMIT"),
    ("FETCH FIRST", "FETCH FIRST"), ("FETCH NEXT", "FETCH FIRST"), ("ROWS ONLY", "ROWS ONLY"), ("ROW ONLY", "ROWS ONLY"),
    ("ROWS FETCH FIRST", "FETCH FIRST"), ("ROWS FETCH NEXT", "FETCH FIRST"), ("OR", "OR"), ("AND", "AND"), ("NOT", "NOT"),
    ("IS NOT DISTINCT FROM", "IS"), ("IS DISTINCT FROM", "IS NOT"), ("IS NOT", "IS NOT"), ("IS", "IS"),
    ("BETWEEN", "BETWEEN"), ("IN", "IN"), ("COLLATE", "COLLATE"), ("NULL", "NULL"), ("EXISTS", "EXISTS"), ("CASE", "CASE"),
    ("WHEN", "WHEN"), ("THEN", "THEN"), ("ELSE", "ELSE"), ("CAST | (", "CAST"), ("WITH RECURSIVE", "WITH RECURSIVE"),
    ("WITH | _ AS", "WITH"), ("WITH | _ (", "WITH"),
];

#[rustfmt::skip]
const AFTER_OPERAND: &[Rule] = &[
    ("NOT IN", "NOT IN"), ("NOT BETWEEN", "NOT BETWEEN"), ("NOT NULL", "NOTNULL"), ("NOTNULL", "NOTNULL"),
    ("ISNULL", "ISNULL"), ("LIKE", "LIKE"), ("NOT LIKE", "LIKE"), ("GLOB", "LIKE"), ("NOT GLOB", "LIKE"),
    ("ILIKE", "LIKE"), ("NOT ILIKE", "LIKE"), ("REGEXP", "LIKE"), ("NOT REGEXP", "LIKE"), ("SIMILAR TO", "LIKE"),
    ("NOT SIMILAR TO", "LIKE"), ("ESCAPE", "ESCAPE"), ("END", "END"), ("ASC", "ASC"), ("DESC", "DESC"),
    ("OFFSET", "OFFSET"), ("FILTER | ( WHERE", "FILTER"), ("AT TIME ZONE", "||"),
];

const CLAUSES: &[Rule] = &[("MINIMIZE | (", "MINIMIZE"), ("MAXIMIZE | (", "MAXIMIZE"), ("SEARCH | (", "SEARCH")];
/// Directly inside the parentheses of a window.
#[rustfmt::skip]
const IN_WINDOW: &[Rule] = &[
    ("PARTITION BY", "PARTITION BY"), ("UNBOUNDED PRECEDING", "UNBOUNDED PRECEDING"), ("CURRENT ROW", "CURRENT ROW"),
    ("UNBOUNDED FOLLOWING", "UNBOUNDED FOLLOWING"), ("EXCLUDE NO OTHERS", "EXCLUDE NO OTHERS"),
    ("EXCLUDE CURRENT ROW", "EXCLUDE"), ("EXCLUDE GROUP", "EXCLUDE"), ("EXCLUDE TIES", "EXCLUDE"),
];
/// There too, but not where an operand may begin.
const IN_FRAME: &[Rule] = &[
    ("ROWS", "ROWS"),
    ("RANGE", "RANGE"),
    ("GROUPS", "GROUPS"),
    ("PRECEDING", "PRECEDING"),
    ("FOLLOWING", "FOLLOWING"),
];
const JOIN_WORDS: &[&str] = &["NATURAL", "LEFT", "RIGHT", "FULL", "OUTER", "INNER", "CROSS"];
const TYPED_LITERALS: &[&str] = &["DATE", "TIME", "TIMESTAMP", "TIMESTAMPTZ", "INTERVAL", "UUID"];
const TYPE_WORDS: &[&str] = &["PRECISION", "VARYING", "WITH", "WITHOUT", "TIME", "ZONE"];
/// PostgreSQL's functions whose arguments are separated by words.
const WORDY_CALLS: &[&str] = &["EXTRACT", "SUBSTRING", "POSITION", "OVERLAY"];

/// For each opening parenthesis, the index of the closing one, or else of the last token.
pub fn closers(tokens: &[Token]) -> Vec<usize> {
    let mut closers = vec![tokens.len().saturating_sub(1); tokens.len()];
    let mut open = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        if token.is("(") || token.is("(query") {
            open.push(at);
        } else if let Some(opener) = open.pop_if(|_| token.is(")")) {
            closers[opener] = at;
        }
    }
    closers
}

/// Whether `VIEW name (columns) AS query` starts at `at`. Anywhere else the word is a name.
pub fn begins_view(text: &str, tokens: &[Token], at: usize) -> bool {
    let is_among = |at: usize, words: &[&str]| {
        tokens.get(at).is_some_and(|own| words.iter().any(|word| own.is(word) || own.is_word(text, word)))
    };
    if !is_among(at, &["VIEW"]) || !tokens.get(at + 1).is_some_and(Token::is_name) {
        return false;
    }
    let list = || tokens[at + 3..].iter().take_while(|own| own.is_name() || own.is(",")).count() + 2;
    let keyword = at + 2 + if is_among(at + 2, &["("]) { list() } else { 0 };
    is_among(keyword, &["AS"]) && is_among(keyword + 1, &["SELECT", "WITH", "VALUES", "("])
}

/// What a parenthesis holds, where that makes words into keywords.
#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Plain,
    /// The arguments of one of the `WORDY_CALLS`.
    Wordy,
    Window,
    Ranges,
}

struct Marker<'a> {
    text: &'a str,
    raw: &'a [Token],
    closers: Vec<usize>,
    dialect: Dialect,
    marked: Vec<Token>,
    open: Vec<Bracket>,
    /// The parentheses of the windows that the last `WINDOW` clause names.
    windows: Vec<usize>,
    awaits_of: bool,
}

/// `in_specification` says whether the first parenthesis holds the clauses of a specification.
pub fn mark(text: &str, raw: &[Token], dialect: Dialect, in_specification: bool) -> Vec<Token> {
    let mut marker = Marker {
        text,
        raw,
        closers: closers(raw),
        dialect,
        marked: Vec::new(),
        open: Vec::new(),
        windows: Vec::new(),
        awaits_of: false,
    };
    let mut at = 0;
    while at < raw.len() {
        let (kind, end) = marker.terminal(at, in_specification && marker.open.len() == 1);
        let token = Token { kind, span: raw[at].span.to(raw[end - 1].span) };
        match kind {
            Kind::Fixed("(" | "(query") => marker.open.push(marker.bracket(at, kind)),
            Kind::Fixed("WINDOW") => marker.windows = marker.named_windows(at),
            Kind::Fixed(")") => _ = marker.open.pop(),
            Kind::Fixed("FUNCTION_TO" | "PARTIAL FUNCTION_TO" | "PARTITION" | "PERMUTATION") => marker.awaits_of = true,
            Kind::Fixed("OF") => marker.awaits_of = false,
            _ => {}
        }
        marker.marked.push(token);
        at = end;
    }
    marker.marked
}

impl Marker<'_> {
    fn is_among(&self, at: usize, words: &[&str]) -> bool {
        self.raw.get(at).is_some_and(|token| words.iter().any(|word| token.is_word(self.text, word)))
    }

    fn is(&self, at: usize, symbol: &str) -> bool {
        self.raw.get(at).is_some_and(|token| token.is(symbol))
    }

    fn bracket(&self, at: usize, kind: Kind) -> Bracket {
        let follows = |terminal: &str| self.marked.last().is_some_and(|previous| previous.is(terminal));
        match kind {
            Kind::Fixed("(query") => Bracket::Plain,
            _ if follows("OVER") || self.windows.contains(&at) => Bracket::Window,
            _ if follows("FUNCTION_TO") || follows("PARTIAL FUNCTION_TO") => Bracket::Ranges,
            _ if at > 0 && self.is_among(at - 1, WORDY_CALLS) && self.dialect == Dialect::Postgres => Bracket::Wordy,
            _ => Bracket::Plain,
        }
    }

    /// The parenthesis of each `name AS (…)` in the list after `at`.
    fn named_windows(&self, mut at: usize) -> Vec<usize> {
        let mut found = Vec::new();
        while (found.is_empty() || self.is(at, ",")) && self.is_among(at + 2, &["AS"]) && self.is(at + 3, "(") {
            found.push(at + 3);
            at = self.closers[at + 3] + 1;
        }
        found
    }

    /// A word that is a keyword only directly inside some parentheses.
    fn bracketed(&self, at: usize) -> Option<(Kind, usize)> {
        let ends_key = self
            .marked
            .last()
            .is_some_and(|previous| ["(", "NULLS FIRST", "NULLS LAST"].iter().any(|own| previous.is(own)));
        match self.open.last()? {
            Bracket::Window => self
                .apply(IN_WINDOW, at)
                .or_else(|| self.apply(IN_FRAME, at).filter(|_| ends_key || self.follows_operand())),
            Bracket::Ranges => self.apply(&[("STEP", "STEP")], at).filter(|_| self.follows_operand()),
            Bracket::Plain | Bracket::Wordy => None,
        }
    }

    /// Where the first rule that matches at `at` ends, with its terminal.
    fn apply(&self, rules: &[Rule], at: usize) -> Option<(Kind, usize)> {
        let initial = self.text.as_bytes()[self.raw[at].span.start as usize].to_ascii_uppercase();
        rules.iter().filter(|(phrase, _)| phrase.as_bytes()[0] == initial).find_map(|(phrase, terminal)| {
            let consumed = phrase.split(' ').take_while(|&part| part != "|").count();
            let fits = |(offset, part): (usize, &str)| {
                let token = self.raw.get(at + offset);
                token.is_some_and(|token| {
                    token.is(part) || token.is_word(self.text, part) || (part == "_" && token.is_name())
                })
            };
            let matches = phrase.split(' ').filter(|&part| part != "|").enumerate().all(fits);
            matches.then_some((Kind::Fixed(terminal), at + consumed))
        })
    }

    fn follows_operand(&self) -> bool {
        self.marked.last().is_some_and(|previous| match previous.kind {
            Kind::Fixed(word) => [")", "NULL", "END", "ISNULL", "NOTNULL", "::", "ASC", "DESC"].contains(&word),
            kind => kind != Kind::OtherOperator,
        })
    }

    /// The terminal that starts at `at`, and the index after it.
    fn terminal(&self, at: usize, between_clauses: bool) -> (Kind, usize) {
        let token = self.raw[at];
        let alone = |kind| (kind, at + 1);
        match token.kind {
            Kind::Fixed("(") if self.opens_query(at) => alone(Kind::Fixed("(query")),
            Kind::Fixed("::") => (token.kind, self.type_end(at + 1)),
            Kind::OtherOperator => alone(match &self.text[token.span.range()] {
                "||" | "->" | "->>" if self.dialect == Dialect::Sqlite => Kind::Fixed("||"),
                "^" => Kind::Fixed("||"),
                "~" if !self.follows_operand() => Kind::Fixed("~"),
                _ => token.kind,
            }),
            Kind::Word if !self.marked.last().is_some_and(|previous| previous.is(".")) => {
                let view = || begins_view(self.text, self.raw, at).then(|| alone(Kind::Fixed("VIEW")));
                let clause = || self.apply(CLAUSES, at).or_else(view).filter(|_| between_clauses);
                let found = clause()
                    .or_else(|| self.bracketed(at))
                    .or_else(|| self.postgres_phrase(at))
                    .or_else(|| self.continuation(at));
                found.or_else(|| self.apply(ANYWHERE, at)).unwrap_or(alone(Kind::Word))
            }
            kind => alone(kind),
        }
    }

    /// A keyword that can only follow an operand.
    fn continuation(&self, at: usize) -> Option<(Kind, usize)> {
        if self.is_among(at, &["OFFSET"])
            && self.marked.last().is_some_and(|previous| previous.is("NULLS FIRST") || previous.is("NULLS LAST"))
        {
            return Some((Kind::Fixed("OFFSET"), at + 1));
        }
        let join_words = (at..).take_while(|&next| self.is_among(next, JOIN_WORDS)).take(4).count();
        if self.is_among(at + join_words, &["JOIN"]) && (join_words == 0 || self.follows_operand()) {
            let natural = (at..at + join_words).any(|next| self.is_among(next, &["NATURAL"]));
            return Some((Kind::Fixed(if natural { "NATURAL JOIN" } else { "JOIN" }), at + join_words + 1));
        }
        if !self.follows_operand() {
            return None;
        }
        if self.awaits_of && self.is_among(at, &["OF"]) {
            return Some((Kind::Fixed("OF"), at + 1));
        }
        let opens_window = self.raw.get(at + 1).is_some_and(|next| next.is("(") || next.is_name());
        if self.is_among(at, &["OVER"]) && self.is(at - 1, ")") && opens_window && !self.is_among(at + 1, &["FROM"]) {
            return Some((Kind::Fixed("OVER"), at + 1));
        }
        if self.is_among(at, &["WINDOW"]) && !self.named_windows(at).is_empty() {
            return Some((Kind::Fixed("WINDOW"), at + 1));
        }
        self.apply(AFTER_OPERAND, at)
    }

    fn postgres_phrase(&self, at: usize) -> Option<(Kind, usize)> {
        if self.dialect != Dialect::Postgres {
            None
        } else if self.is_among(at, TYPED_LITERALS) && self.raw.get(at + 1).is_some_and(|next| next.kind == Kind::Text)
        {
            Some((Kind::OtherLiteral, at + 2))
        } else if at >= 2 && self.is_among(at - 2, &["EXTRACT"]) && self.is(at - 1, "(") {
            // As a literal, the field stays in the text that the database is asked about.
            Some((Kind::Text, at + 1))
        } else if self.open.last() == Some(&Bracket::Wordy) && self.is_among(at, &["FROM", "FOR", "IN", "PLACING"]) {
            Some((Kind::Fixed(","), at + 1))
        } else {
            None
        }
    }

    /// The end of the type that starts at `at`, after `::`.
    fn type_end(&self, at: usize) -> usize {
        let mut end = (at + 1).min(self.raw.len());
        loop {
            match () {
                _ if self.is_among(end, TYPE_WORDS) => end += 1,
                _ if self.is(end, "(") => end = self.closers[end] + 1,
                _ => return end,
            }
        }
    }

    /// Whether the parenthesis at `at` holds a whole query, perhaps one that starts with a parenthesised query.
    fn opens_query(&self, mut at: usize) -> bool {
        while self.is(at + 1, "(") {
            let after = self.closers[at + 1] + 1;
            if !self.is_among(after, &["UNION", "INTERSECT", "EXCEPT", "ORDER", "LIMIT"]) {
                return false;
            }
            at += 1;
        }
        self.is_among(at + 1, &["SELECT", "VALUES"])
            || (self.is_among(at + 1, &["WITH"]) && self.raw.get(at + 2).is_some_and(Token::is_name))
    }
}
