//! Parses conSQL. Ordinary statements are only split into tokens; specifications and views become trees.

mod keywords;
mod render;
mod script;
mod slips;
pub mod tree;

use lalrpop_util::ParseError;
pub use render::{Conversion, Renderer, exact_function, quote, spelt};
pub use script::{Script, Statement, TableMention};
use tree::{Definition, Expr, ExprKind, JoinKind, Parsed, Query, Specification};

use super::parser::{self, Context, Failure, summarise};
use super::{Kind, Name, Token};
use crate::base::{Datum, Error, Result, Span};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/consql.rs"
);

/// SQL that the grammar leaves out, by a word that gives it away.
const UNSUPPORTED: &[(&str, &str)] = &[
    ("LATERAL", "LATERAL"),
    ("GROUPING", "GROUPING SETS"),
    ("WITHIN", "WITHIN GROUP"),
    ("TABLESAMPLE", "TABLESAMPLE"),
    ("ARRAY", "ARRAY"),
    ("INDEXED", "INDEXED BY"),
    ("MATCH", "MATCH"),
    ("TIES", "WITH TIES"),
];

pub fn parse_specification(statement: &Statement) -> Result<Specification> {
    match parse(statement, &statement.tokens, "start of statement")? {
        Parsed::Create(specification) => Ok(specification),
        _ => Err(Error::internal("the statement is not a specification")),
    }
}

/// The name in `DROP SPECIFICATION`, and whether it says `IF EXISTS`.
pub fn parse_drop(statement: &Statement) -> Result<(Name, bool)> {
    match parse(statement, &statement.tokens, "start of statement")? {
        Parsed::Drop { name, if_exists } => Ok((name, if_exists)),
        _ => Err(Error::internal("the statement does not drop a specification")),
    }
}

/// Parses `CREATE VIEW name (columns) AS query`.
pub fn parse_view(statement: &Statement) -> Result<Definition> {
    let tokens = &statement.tokens;
    let not_a_view = || Error::input("this is not the definition of a view").at(statement.span());
    let body = (0..tokens.len()).find(|&at| statement.has_word(at, "AS")).ok_or_else(not_a_view)?;
    let list = tokens[..body].iter().position(|token| token.is("(")).unwrap_or(body);
    let name = statement.name_of(tokens[..list].last().ok_or_else(not_a_view)?);
    let columns = tokens[list..body].iter().filter(|token| token.is_name()).map(|token| statement.name_of(token));
    match parse(statement, &tokens[body + 1..], "start of query")? {
        Parsed::Query(query) => Ok(Definition { name, columns: columns.collect(), query }),
        _ => Err(not_a_view()),
    }
}

/// The query of an ordinary statement that has one. For `UPDATE` and `DELETE` it is the one that finds their rows.
pub fn parse_inner_query(statement: &Statement) -> Option<Result<Query>> {
    let tokens = &statement.tokens;
    let outermost = |words: &[&str]| {
        let mut depth = 0_i32;
        (0..tokens.len()).find(|&at| {
            depth += i32::from(tokens[at].is("(")) - i32::from(tokens[at].is(")"));
            depth == 0 && words.iter().any(|word| statement.has_word(at, word))
        })
    };
    let starts = |words: &[&str]| words.iter().any(|word| statement.has_word(0, word));
    let head = ["SELECT", "*", "FROM"].map(|word| Token { kind: Kind::Fixed(word), span: tokens[0].span });
    let query = match () {
        _ if starts(&["SELECT", "WITH", "INSERT", "REPLACE"]) || statement.creates(&["TABLE", "VIEW"]) => {
            tokens[outermost(&["SELECT", "WITH"])?..].to_vec()
        }
        _ if starts(&["DELETE"]) => [&head, tokens.get(2..)?].concat(),
        _ if starts(&["UPDATE"]) && outermost(&["FROM"]).is_none() => {
            [&head, &tokens[1..outermost(&["SET"])?], &tokens[outermost(&["WHERE"])?..]].concat()
        }
        _ => return None,
    };
    match parse(statement, &query, "start of query") {
        Ok(Parsed::Query(query)) => Some(Ok(query)),
        other => other.err().map(Err),
    }
}

pub fn has_search_space(statement: &Statement) -> bool {
    let spaces = ["SUBSET OF", "FUNCTION_TO", "PARTIAL FUNCTION_TO", "PARTITION", "PERMUTATION"];
    let tokens = keywords::mark(&statement.text, &statement.tokens, statement.dialect, true);
    tokens.iter().any(|token| spaces.iter().any(|space| token.is(space)))
}

/// Where the grammar fails inside a query that the database might run by itself, that query is made opaque and
/// parsing starts again. The planner refuses an opaque query that turns out to touch a guess.
fn parse(statement: &Statement, raw: &[Token], marker: &'static str) -> Result<Parsed> {
    parser::check_brackets(raw)?;
    let context = statement.context();
    let mut tokens = keywords::mark(&statement.text, raw, statement.dialect, marker == "start of statement");
    let mentions = statement.table_mentions();
    let guessed: Vec<Name> = tokens
        .windows(2)
        .filter(|pair| (pair[0].is("GUESS TABLE") || pair[0].is("VIEW")) && pair[1].is_name())
        .map(|pair| statement.name_of(&pair[1]))
        .collect();
    let touches_guess = |span: Span| {
        let inside = mentions.iter().filter(|mention| span.range().contains(&(mention.span.start as usize)));
        inside
            .filter(|mention| mention.schema.is_none())
            .any(|mention| guessed.iter().any(|name| statement.dialect.same_name(&name.text, &mention.name.text)))
    };
    for attempt in 0.. {
        let failure = match grammar::StartParser::new().parse(&context, parser::stream(marker, &tokens)) {
            Ok(parsed) => return Ok(parsed),
            Err(failure) => failure,
        };
        let ParseError::UnrecognizedToken { token: (start, ..), .. } = failure else {
            return Err(context.explain(failure, &tokens, describe));
        };
        let at = tokens.partition_point(|token| token.span.start < start);
        let span_of = |range: &std::ops::Range<usize>| tokens[range.start].span.to(tokens[range.end - 1].span);
        let subquery = enclosing_subquery(&tokens, at).filter(|range| !touches_guess(span_of(range)));
        match subquery.or_else(|| enclosing_return(&tokens, at)).filter(|_| attempt < 1000) {
            Some(range) => {
                let opaque = Token { kind: Kind::Opaque, span: span_of(&range) };
                tokens.splice(range, [opaque]);
            }
            None => {
                let known = unsupported(statement, &tokens, at).or_else(|| slips::explain(statement, &tokens, at));
                return Err(known.unwrap_or_else(|| context.explain(failure, &tokens, describe)));
            }
        }
    }
    unreachable!("the attempts are bounded")
}

/// The inside of the innermost parenthesised query around `at`.
fn enclosing_subquery(tokens: &[Token], at: usize) -> Option<std::ops::Range<usize>> {
    let closers = keywords::closers(tokens);
    let opener = (0..at).rev().find(|&opener| {
        tokens[opener].is("(query")
            && closers[opener] >= at
            && tokens[closers[opener]].is(")")
            && closers[opener] > opener + 2
    })?;
    Some(opener + 1..closers[opener])
}

/// The query of the `RETURN TABLE` clause around `at`.
fn enclosing_return(tokens: &[Token], at: usize) -> Option<std::ops::Range<usize>> {
    let clauses = ["GUESS TABLE", "VIEW", "RETURN TABLE", "MINIMIZE", "MAXIMIZE", "CONSTRAINT", "CHECK", "SEARCH", ";"];
    let starts_clause = |token: &Token| clauses.iter().any(|clause| token.is(clause));
    let clause = tokens[..at].iter().rposition(starts_clause).filter(|&clause| tokens[clause].is("RETURN TABLE"))?;
    let start = clause + tokens[clause..at].iter().position(|token| token.is("AS"))? + 1;
    let end = tokens[start..].iter().position(starts_clause).map_or(tokens.len() - 1, |length| start + length);
    (end > start + 1 && at < end).then_some(start..end)
}

fn unsupported(statement: &Statement, tokens: &[Token], at: usize) -> Option<Error> {
    let refuse = |what: &str, token: &Token| {
        Error::unsupported(format_args!("{what} in a query over a guessed table")).at(token.span)
    };
    let (previous, found) = (tokens.get(at.checked_sub(1)?)?, tokens.get(at)?);
    match (previous.kind, found.kind) {
        (Kind::Fixed(word @ ("ANY" | "ALL")), Kind::Fixed("(")) => {
            Some(refuse(&format!("{word} of an array"), previous).hint("write IN (…), or ANY (SELECT unnest(…))"))
        }
        (Kind::Fixed("DISTINCT"), Kind::Fixed("ON")) => Some(refuse("DISTINCT ON", previous)),
        (Kind::Fixed(operator @ ("INTERSECT" | "EXCEPT")), Kind::Fixed("ALL")) => {
            Some(refuse(&format!("{operator} ALL"), previous))
        }
        _ => tokens[at.saturating_sub(2)..=at].iter().find_map(|token| {
            UNSUPPORTED
                .iter()
                .find(|(word, _)| token.is_word(&statement.text, word))
                .map(|(_, what)| refuse(what, token))
        }),
    }
}

fn describe(mut expected: Vec<String>) -> Vec<String> {
    expected.retain(|name| {
        ![
            "a quoted name",
            "a query",
            "WINDOW",
            "FETCH FIRST",
            "OFFSET",
            "OVER",
            "FILTER",
            "NATURAL JOIN",
            "WITH RECURSIVE",
        ]
        .contains(&name.as_str())
    });
    #[rustfmt::skip]
    summarise(&mut expected, "CASE", &[
        "a name", "a number", "a text", "a literal", "a parameter", "NULL", "EXISTS", "CAST", "NOT", "(", "(query", "+", "-", "~",
    ], "an expression");
    #[rustfmt::skip]
    summarise(&mut expected, "%", &[
        "an operator", "OR", "AND", "IS", "IS NOT", "ISNULL", "NOTNULL", "BETWEEN", "NOT BETWEEN", "IN", "NOT IN", "LIKE",
        "ESCAPE", "COLLATE", "=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "||", "::", ".", "(",
    ], "an operator");
    summarise(&mut expected, "SELECT", &["WITH", "VALUES", "(query"], "SELECT");
    summarise(
        &mut expected,
        "SUBSET OF",
        &["FUNCTION_TO", "PARTIAL FUNCTION_TO", "PARTITION", "PERMUTATION"],
        "a search space",
    );
    summarise(&mut expected, "(", &["(query"], "(");
    summarise(&mut expected, "(query", &[], "a query in parentheses");
    expected
}

fn join_kind(context: &Context, words: Span) -> JoinKind {
    let tokens = super::lexer::Lexer::new(context.slice(words.start, words.end), 0, context.dialect);
    let says = |token: &Token, word| token.is_word(context.slice(words.start, words.end), word);
    let kinds = [("LEFT", JoinKind::Left), ("RIGHT", JoinKind::Right), ("FULL", JoinKind::Full)];
    let mut named =
        tokens.flatten().filter_map(|token| kinds.iter().find(|(word, _)| says(&token, word)).map(|pair| pair.1));
    named.next().map_or(JoinKind::Inner, |first| if named.any(|other| other != first) { JoinKind::Full } else { first })
}

fn cast_target(context: &Context, span: Span) -> String {
    context.slice(span.start, span.end).trim_start_matches(':').trim().to_owned()
}

/// `FETCH FIRST ROW ONLY` means one row.
fn limit_clause(count: Option<Expr>, fetch: Span) -> Result<Expr, Failure> {
    count.map_or_else(|| Expr::new(ExprKind::Literal(Datum::Int(1)), Span { start: fetch.end, ..fetch }), Ok)
}
