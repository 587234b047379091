//! The user's SQL as the database gets it.
//!
//! The text is copied, not printed from the tree, so that the database reads what the user wrote. Comments go,
//! parameters and stored results are replaced, and for SQLite arithmetic is made exact and `ANY` and `ALL` are
//! spelt out.

use std::collections::{BTreeMap, BTreeSet};

use super::Statement;
use super::tree::{Child, CoreKind, Expr, ExprKind, Query};
use crate::base::{Comparison, Error, Operator, Span};
use crate::syntax::Dialect;

/// SQLite refuses a compound of over 500 terms and a tree over 1,000 levels deep, so long chains are bracketed.
const CHAIN: usize = 200;

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// The SQLite function that stands for an operator, with exact decimals and overflow as an error.
pub fn exact_function(operator: Operator) -> &'static str {
    ["npalgc_add", "npalgc_subtract", "npalgc_multiply", "npalgc_divide", "npalgc_remainder"][operator as usize]
}

pub struct Renderer {
    pub statement: Statement,
    /// By start: the end of what is replaced, and the new text.
    replacements: BTreeMap<u32, (u32, String)>,
    /// PostgreSQL's binary floats that take part in arithmetic, which are read as decimals.
    floats: std::cell::RefCell<BTreeSet<(u32, u32)>>,
}

impl Renderer {
    pub fn new(statement: Statement) -> Self {
        Self { statement, replacements: BTreeMap::new(), floats: Default::default() }
    }

    pub fn replace(&mut self, span: Span, text: String) {
        self.replacements.insert(span.start, (span.end, text));
    }

    pub fn read_as_decimal(&self, span: Span) {
        self.floats.borrow_mut().insert((span.start, span.end));
    }

    /// The text with only comments and replacements dealt with.
    pub fn plain(&self, span: Span) -> String {
        let mut sql = String::with_capacity(span.range().len());
        self.copy(span, |_, piece| sql.push_str(piece));
        sql
    }

    /// Where the database's error about the plain text of `span` points: by its offset, or by the name that it gives.
    pub fn place_of(&self, error: &Error, span: Span) -> Span {
        let Some(offset) = error.sql_offset() else {
            let named = error.message().rsplit([' ', '.']).next().unwrap_or_default();
            let is_named = |token: &&crate::syntax::Token| {
                token.is_name() && error.message().starts_with("no such") && self.statement.name_of(token).text == named
            };
            return self.statement.tokens_in(span).iter().find(is_named).map_or(span, |token| token.span);
        };
        let (mut length, mut found) = (0, span);
        self.copy(span, |token, piece| {
            if length <= offset {
                found = token;
            }
            length += piece.len();
        });
        found
    }

    fn copy(&self, span: Span, mut emit: impl FnMut(Span, &str)) {
        let text = &self.statement.text;
        let mut done = None;
        for token in self.statement.tokens_in(span) {
            match done {
                Some(end) if token.span.start < end => continue,
                Some(end) => {
                    let gap = &text[end as usize..token.span.start as usize];
                    emit(token.span, if gap.bytes().all(|byte| byte.is_ascii_whitespace()) { gap } else { " " });
                }
                None => {}
            }
            let replacement = self.replacements.get(&token.span.start);
            emit(token.span, replacement.map_or(&text[token.span.range()], |(_, new)| new));
            done = Some(replacement.map_or(token.span.end, |(end, _)| *end));
        }
    }

    /// The text of `span`, with each of `pieces` in place of its own span.
    pub fn splice(&self, span: Span, mut pieces: Vec<(Span, String)>) -> String {
        pieces.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut parts, mut start) = (Vec::new(), span.start);
        for (hole, piece) in pieces {
            parts.extend([self.plain(Span { start, end: hole.start, ..span }), piece]);
            start = hole.end;
        }
        parts.push(self.plain(Span { start, ..span }));
        parts.retain(|part| !part.is_empty());
        parts.join(" ")
    }

    fn pieces(&self, children: Vec<Child>) -> Vec<(Span, String)> {
        let render = |child| match child {
            Child::Expr(expr) => self.expr(expr),
            Child::Query(query) if query.is_bare_table() => self.plain(query.span),
            Child::Query(query) => self.query(query),
        };
        children.into_iter().map(|child| (child.span(), render(child))).collect()
    }

    pub fn query(&self, query: &Query) -> String {
        if query.is_bare_table() {
            return format!("SELECT * FROM {}", self.plain(query.span));
        }
        let mut pieces = self.pieces(query.children());
        if self.statement.dialect == Dialect::Sqlite {
            let before = |span: Span| Span { end: span.start, ..span };
            let brackets = query.rest.len() / CHAIN;
            pieces.push((before(query.first.span), "SELECT * FROM (".repeat(brackets)));
            for (position, core) in query.cores().enumerate() {
                if matches!(core.kind, CoreKind::Nested(_)) {
                    pieces.push((before(core.span), "SELECT * FROM".to_owned()));
                }
                if position % CHAIN == CHAIN - 1 && position < query.rest.len() {
                    pieces.push((Span { start: core.span.end, ..core.span }, ")".to_owned()));
                }
            }
        }
        self.splice(query.span, pieces)
    }

    pub fn expr(&self, expr: &Expr) -> String {
        if self.statement.dialect == Dialect::Postgres {
            let sql = self.splice(expr.span, self.pieces(expr.children()));
            let is_float = self.floats.borrow().contains(&(expr.span.start, expr.span.end));
            return if is_float { format!("CAST({sql} AS numeric)") } else { sql };
        }
        match &*expr.kind {
            ExprKind::Arithmetic(operator, left, right) => {
                format!("{}({}, {})", exact_function(*operator), self.expr(left), self.expr(right))
            }
            ExprKind::Call(call) if !call.windowed && ["sum", "avg", "total"].contains(&&*call.name.key()) => {
                let mut pieces = self.pieces(expr.children());
                pieces.push((call.name.span, format!("npalgc_{}", call.name.key())));
                self.splice(expr.span, pieces)
            }
            ExprKind::And(parts) if parts.len() > CHAIN => self.bracketed(parts, " AND "),
            ExprKind::Or(parts) if parts.len() > CHAIN => self.bracketed(parts, " OR "),
            ExprKind::Quantified { comparison, all, value, query } => {
                let width = if let ExprKind::Row(parts) = &*value.kind { parts.len() } else { 1 };
                self.quantified(&self.expr(value), width, *comparison, *all, query)
            }
            _ => self.splice(expr.span, self.pieces(expr.children())),
        }
    }

    fn bracketed(&self, parts: &[Expr], connective: &str) -> String {
        let mut level: Vec<String> = parts.iter().map(|part| format!("({})", self.expr(part))).collect();
        while level.len() > 1 {
            level = level.chunks(CHAIN / 4).map(|chunk| format!("({})", chunk.join(connective))).collect();
        }
        level.concat()
    }

    /// `left op ALL (query)` or `left op ANY (query)`, where `left` is a row of `width` values.
    pub fn quantified(&self, left: &str, width: usize, comparison: Comparison, all: bool, query: &Query) -> String {
        match (self.statement.dialect, all) {
            (Dialect::Postgres, _) => format!(
                "(({left}) {} {} ({}))",
                comparison.symbol(),
                if all { "ALL" } else { "ANY" },
                self.query(query)
            ),
            (Dialect::Sqlite, true) => self.for_all(left, width, comparison, query),
            (Dialect::Sqlite, false) => format!("(NOT {})", self.for_all(left, width, comparison.negated(), query)),
        }
    }

    /// `left op ALL (query)` for SQLite. A single value is compared with the extreme rows and stays outside the subqueries,
    /// where an aggregate in it keeps its meaning.
    fn for_all(&self, left: &str, width: usize, comparison: Comparison, query: &Query) -> String {
        let (rows, symbol) = (self.query(query), comparison.symbol());
        if comparison == Comparison::Ne {
            return format!("(({left}) NOT IN ({rows}))");
        }
        let columns = (0..width).map(|column| format!("npalgc_{column}")).collect::<Vec<_>>().join(", ");
        let select = |what: &str, rest: &str| {
            format!("(WITH npalgc_rows({columns}) AS ({rows}) SELECT {what} FROM npalgc_rows {rest})")
        };
        if width > 1 {
            let test = format!("{left} {symbol} ({columns})");
            let verdict = select(&test, &format!("WHERE ({test}) IS NOT 1 ORDER BY 1 NULLS LAST LIMIT 1"));
            return format!(
                "(CASE WHEN EXISTS {} THEN {verdict} ELSE 1 END)",
                select("1", &format!("WHERE ({test}) IS NOT 1"))
            );
        }
        let against = |direction: &str| {
            format!("({left}) {symbol} {}", select(&columns, &format!("ORDER BY 1 {direction} NULLS LAST LIMIT 1")))
        };
        let extremes = match comparison {
            Comparison::Gt | Comparison::Ge => against("DESC"),
            Comparison::Lt | Comparison::Le => against("ASC"),
            _ => format!("{} AND {}", against("DESC"), against("ASC")),
        };
        let no_null = select(&format!("CASE WHEN count(*) = count({columns}) THEN 1 END"), "");
        format!("(({extremes} AND {no_null}) OR NOT EXISTS ({rows}))")
    }
}
