//! The user's SQL as the database gets it.
//!
//! The text is copied, not printed from the tree, so that the database reads what the user wrote. Comments go,
//! parameters and stored results are replaced, and for SQLite arithmetic is made exact and `ANY` and `ALL` are
//! spelt out.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use super::Statement;
use super::tree::{Child, CoreKind, Expr, ExprKind, Item, Query};
use crate::base::{Comparison, Datum, Error, Operator, Span};
use crate::syntax::{Dialect, Kind};

/// SQLite refuses a compound of over 500 terms and a tree over 1,000 levels deep, so long chains are bracketed.
const CHAIN: usize = 200;

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A name as it has to be written: in quotes, unless it is a plain word.
pub fn spelt(name: &str, dialect: Dialect) -> String {
    let is_plain = Statement::first_of(name, dialect).is_some_and(|own| {
        let tokens = super::keywords::mark(&own.text, &own.tokens, dialect, false);
        matches!(tokens[..], [only] if only.kind == Kind::Word && own.name_of(&only).text == name)
    });
    if is_plain && !["order", "group", "table", "index", "to"].contains(&name.to_lowercase().as_str()) {
        name.to_owned()
    } else {
        quote(name)
    }
}

/// Whether the text between two tokens has only the blanks and comments of standard SQL.
fn is_standard(gap: &str) -> bool {
    let mut rest = gap.trim_ascii_start();
    while !rest.is_empty() {
        let comment =
            [("--", "\n"), ("/*", "*/")].iter().find_map(|(open, close)| rest.strip_prefix(open)?.split_once(close));
        // PostgreSQL ends a line comment at a carriage return too, and the lexer does not.
        match comment.filter(|(inside, _)| !inside.trim_end().contains('\r')) {
            Some((_, after)) => rest = after.trim_ascii_start(),
            None => return false,
        }
    }
    true
}

/// The SQLite function that stands for an operator, with exact decimals and overflow as an error.
pub fn exact_function(operator: Operator) -> &'static str {
    ["npalgc_add", "npalgc_subtract", "npalgc_multiply", "npalgc_divide", "npalgc_remainder"][operator as usize]
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reading {
    /// A binary float of PostgreSQL that is an operand, and is read as the decimal that it shows.
    AsDecimal,
    /// The result of arithmetic on such floats, which is a float again.
    AsFloat,
    ZeroIfEmpty,
    /// A sum of intervals, whose 0 is written as text.
    AsInterval,
}

/// How a value is changed so that it meets a data file's column in that column's spelling.
pub enum Conversion {
    /// A literal or a parameter is this text.
    Text(Datum),
    /// A column goes through this SQL, in which it stands as `{}`.
    Through(String),
}

pub struct Renderer {
    pub statement: Statement,
    /// By start: the end of what is replaced, and the new text.
    replacements: BTreeMap<u32, (u32, String)>,
    /// By their start and end.
    conversions: BTreeMap<(u32, u32), Conversion>,
    /// What the planner has found out about expressions, by their start and end.
    readings: RefCell<BTreeSet<(u32, u32, Reading)>>,
    /// For some conditions, by their start and end, SQL that they imply; and whether that is being written.
    implied: RefCell<BTreeMap<(u32, u32), String>>,
    is_implying: std::cell::Cell<bool>,
}

impl Renderer {
    pub fn new(statement: Statement) -> Self {
        Self {
            statement,
            replacements: BTreeMap::new(),
            conversions: BTreeMap::new(),
            readings: RefCell::default(),
            implied: RefCell::default(),
            is_implying: false.into(),
        }
    }

    pub fn imply(&self, condition: Span, sql: String) {
        self.implied.borrow_mut().insert((condition.start, condition.end), sql);
    }

    /// What `render` gives when each condition comes with what it implies.
    pub fn with_implied(&self, render: impl FnOnce() -> String) -> String {
        self.is_implying.set(true);
        let sql = render();
        self.is_implying.set(false);
        sql
    }

    pub fn replace(&mut self, span: Span, text: String) {
        self.replacements.insert(span.start, (span.end, text));
    }

    pub fn convert(&mut self, column: Span, pattern: String) {
        if self.conversion(column).is_none() {
            self.replace(column, pattern.replace("{}", &self.plain(column)));
            self.conversions.insert((column.start, column.end), Conversion::Through(pattern));
        }
    }

    pub fn respell(&mut self, constant: Span, text: &str) {
        self.replace(constant, format!(" {} ", self.statement.dialect.quote_text(text)));
        self.conversions.insert((constant.start, constant.end), Conversion::Text(Datum::text(text)));
    }

    pub fn conversion(&self, span: Span) -> Option<&Conversion> {
        self.conversions.get(&(span.start, span.end))
    }

    /// The name that SQLite gives a computed column, with the user's text in place of the conversions.
    pub fn unconverted(&self, name: String) -> String {
        let restore = |name: String, &(start, end): &(u32, u32)| {
            name.replace(self.replacements[&start].1.trim(), &self.statement.text[start as usize..end as usize])
        };
        self.conversions.keys().fold(name, restore)
    }

    pub fn read_as_decimal(&self, span: Span) {
        self.readings.borrow_mut().insert((span.start, span.end, Reading::AsDecimal));
    }

    pub fn read_as_float(&self, span: Span) {
        self.readings.borrow_mut().insert((span.start, span.end, Reading::AsFloat));
    }

    pub fn read_as_interval(&self, sum: Span) {
        self.readings.borrow_mut().insert((sum.start, sum.end, Reading::AsInterval));
    }

    pub fn zero_if_empty(&self, sum: Span) {
        self.readings.borrow_mut().insert((sum.start, sum.end, Reading::ZeroIfEmpty));
    }

    pub fn is_zero_if_empty(&self, sum: Span) -> bool {
        self.has_reading(sum, Reading::ZeroIfEmpty)
    }

    fn has_reading(&self, span: Span, reading: Reading) -> bool {
        self.readings.borrow().contains(&(span.start, span.end, reading))
    }

    /// The user's own text, on one line.
    pub fn written(&self, span: Span) -> String {
        Vec::from_iter(self.statement.text.get(span.range()).unwrap_or_default().split_whitespace()).join(" ")
    }

    /// The text with only comments and replacements dealt with.
    pub fn plain(&self, span: Span) -> String {
        let mut sql = String::with_capacity(span.range().len());
        self.copy(span, false, |_, piece| sql.push_str(piece));
        sql
    }

    /// A whole statement, with the comments that the database itself would take.
    pub fn verbatim(&self) -> String {
        let mut sql = String::new();
        self.copy(self.statement.span(), true, |_, piece| sql.push_str(piece));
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
        self.copy(span, span == self.statement.span(), |token, piece| {
            if length <= offset {
                found = token;
            }
            length += piece.len();
        });
        found
    }

    fn copy(&self, span: Span, with_comments: bool, mut emit: impl FnMut(Span, &str)) {
        let text = &self.statement.text;
        let mut done = None;
        for token in self.statement.tokens_in(span) {
            match done {
                Some(end) if token.span.start < end => continue,
                Some(end) => {
                    let gap = &text[end as usize..token.span.start as usize];
                    let is_kept = if with_comments { is_standard(gap) } else { gap.trim_ascii().is_empty() };
                    emit(token.span, if is_kept { gap } else { " " });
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
        self.query_and(query, Vec::new())
    }

    /// A grouped query with those of its keys that it does not select as further columns, so that its rows name their groups.
    pub fn query_with_keys(&self, query: &Query) -> String {
        self.query_showing(query, &[], Vec::new()).unwrap_or_else(|| self.query(query))
    }

    /// As [`Renderer::query_with_keys`], with `more` columns after those, and other text for some of the query's own
    /// expressions. None if it is no plain `SELECT … FROM`.
    pub fn query_showing(&self, query: &Query, more: &[String], mut replaced: Vec<(Span, String)>) -> Option<String> {
        let (CoreKind::Select(select), []) = (&query.first.kind, &query.rest[..]) else { return None };
        let first = select.from.iter().flatten().next().filter(|_| !select.distinct || !more.is_empty())?;
        let is_same = |a: Span, b: Span| self.plain(a).eq_ignore_ascii_case(&self.plain(b));
        let is_shown = |key: &&Expr| {
            let is_it = |item: &Item| match item {
                Item::All(table, _) => table.is_none(),
                Item::Expr(expr, alias) => {
                    is_same(expr.span, key.span) || alias.iter().any(|own| is_same(own.span, key.span))
                }
            };
            matches!(*key.kind, ExprKind::Literal(_)) || select.items.iter().any(is_it)
        };
        let keys = select.group.iter().filter(|key| !is_shown(key)).map(|key| self.plain(key.span));
        let columns = keys.chain(more.iter().cloned()).map(|column| format!(", {column}")).collect();
        let from = self.statement.tokens_in(Span { end: first.factor.span.start, ..query.span }).last()?;
        replaced.push((Span { end: from.span.start, ..from.span }, columns));
        Some(self.query_and(query, replaced))
    }

    fn query_and(&self, query: &Query, added: Vec<(Span, String)>) -> String {
        if query.is_bare_table() {
            return format!("SELECT * FROM {}", self.plain(query.span));
        }
        let mut children = query.children();
        children.retain(|child| added.iter().all(|own| own.0 != child.span()));
        let mut pieces = [self.pieces(children), added].concat();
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
        let sql = match self.statement.dialect {
            Dialect::Postgres => self.splice(expr.span, self.pieces(expr.children())),
            Dialect::Sqlite => self.sqlite_expr(expr),
        };
        let zero = if self.has_reading(expr.span, Reading::AsInterval) { "'0'" } else { "0" };
        let sql = if self.is_zero_if_empty(expr.span) { format!("COALESCE({sql}, {zero})") } else { sql };
        let sql = match self.implied.borrow().get(&(expr.span.start, expr.span.end)).filter(|_| self.is_implying.get())
        {
            Some(implied) => format!("({implied} AND {sql})"),
            None => sql,
        };
        // A result that is an operand again stays a decimal, so that a whole calculation is rounded once.
        match [Reading::AsDecimal, Reading::AsFloat].map(|reading| self.has_reading(expr.span, reading)) {
            [true, false] => format!("CAST({sql} AS numeric)"),
            [false, true] => format!("CAST({sql} AS float8)"),
            _ => sql,
        }
    }

    fn sqlite_expr(&self, expr: &Expr) -> String {
        match &*expr.kind {
            ExprKind::Arithmetic(operator, left, right) => {
                format!("{}({}, {})", exact_function(*operator), self.expr(left), self.expr(right))
            }
            ExprKind::Call(call) if ["sum", "avg", "total"].contains(&&*call.name.key()) => {
                let mut pieces = self.pieces(expr.children());
                pieces.push((call.name.span, format!("npalgc_{}", call.name.key())));
                self.splice(expr.span, pieces)
            }
            ExprKind::Call(call) if let Some((base, exponent)) = call.small_power() => {
                format!("npalgc_power({}, {exponent})", self.expr(base))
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
