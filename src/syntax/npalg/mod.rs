//! Parses NP-Alg programs and logic sentences.

mod slips;
pub mod tree;

use lalrpop_util::ParseError;

use super::lexer::Lexer;
use super::parser::{self, Context, summarise};
use super::{Kind, Token};
use crate::base::Result;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/npalg.rs"
);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Algebra,
    Logic,
}

pub fn parse(text: &str, source: u32, notation: Notation) -> Result<Vec<tree::Statement>> {
    let mut tokens = Lexer::new(text, source, None).collect::<Result<Vec<Token>>>()?;
    parser::check_brackets(&tokens)?;
    mark_keywords(text, &mut tokens, notation);
    let context = Context { text, source, dialect: None };
    let marker = if notation == Notation::Algebra { "start of algebra" } else { "start of logic" };
    grammar::ProgramParser::new().parse(&context, parser::stream(marker, &tokens)).map_err(|failure| {
        let failed = match failure {
            ParseError::UnrecognizedToken { token: (start, ..), .. } => {
                tokens.partition_point(|own| own.span.start < start)
            }
            ParseError::UnrecognizedEof { .. } if tokens.last().is_some_and(|last| last.is(".")) => tokens.len() - 1,
            _ => tokens.len(),
        };
        slips::explain(text, &tokens, failed).unwrap_or_else(|| context.explain(failure, &tokens, describe))
    })
}

/// Whether a relation or attribute called `name` can be written without backquotes.
pub fn is_plain_name(name: &str) -> bool {
    let mut tokens = Lexer::new(name, 0, None);
    let whole_word = |token: Token| token.kind == Kind::Word && token.span.range() == (0..name.len());
    matches!(tokens.next(), Some(Ok(token)) if whole_word(token))
        && !["not", "exists", "forall", "select", "project", "rename", "union", "intersect"]
            .contains(&&*name.to_lowercase())
}

/// A word is a keyword only where the keyword can stand, which its two neighbours decide.
fn mark_keywords(text: &str, tokens: &mut [Token], notation: Notation) {
    let mut in_data = false;
    // Whether each open bracket belongs to `join[…]`, after which an operand comes and not an operator.
    let mut brackets = Vec::new();
    let mut after_operand = false;
    for at in 0..tokens.len() {
        let token = tokens[at];
        let previous = at.checked_sub(1).map_or(Kind::Fixed(";"), |before| tokens[before].kind);
        if token.kind == Kind::Word && !in_data && previous != Kind::Fixed(".") {
            let next = tokens.get(at + 1);
            let among = |words: &[&'static str]| words.iter().copied().find(|word| token.is_word(text, word));
            let keyword = if after_operand {
                among(&["union", "intersect", "symdiff", "join", "and", "or", "in", "where"])
            } else if next.is_some_and(|next| next.is("[")) {
                among(&["select", "project", "rename", "union", "intersect"])
            } else if next.is_some_and(Token::is_name) && previous == Kind::Fixed(";") {
                among(&["Input", "Param", "Guess", "Def", "Minimize", "Maximize", "Return", "exists", "forall"])
            } else if notation == Notation::Logic && next.is_some_and(Token::is_name) {
                among(&["exists", "forall", "not"])
            } else {
                among(&["not"])
            };
            tokens[at].kind = keyword.map_or(Kind::Word, Kind::Fixed);
        }
        after_operand = match tokens[at].kind {
            Kind::Fixed("[") => {
                brackets.push(previous == Kind::Fixed("join"));
                false
            }
            Kind::Fixed("]") => brackets.pop() != Some(true),
            Kind::Fixed(brace @ ("{" | "}")) => {
                in_data = brace == "{";
                !in_data
            }
            Kind::Fixed(symbol) => symbol == ")",
            _ => true,
        };
    }
}

fn describe(mut expected: Vec<String>) -> Vec<String> {
    if expected.iter().any(|name| name == "a name") {
        expected.retain(|name| name != "a quoted name");
    }
    let statements = ["Input", "Guess", "Def", "Minimize", "Maximize", "Return", "a name"];
    summarise(&mut expected, "Param", &statements, "a statement");
    summarise(&mut expected, "project", &["select", "rename", "union", "intersect", "(", "a name"], "a relation");
    summarise(&mut expected, "symdiff", &["union", "intersect", "join", "*", "/", "-", "^", "[", "("], "an operator");
    let operators = ["+", "-", "*", "/", "=", "!=", "<", "<=", ">", ">=", "and", "or", ".", "("];
    summarise(&mut expected, "%", &operators, "an operator");
    summarise(&mut expected, "<->", &["->", "and", "or"], "a connective");
    summarise(&mut expected, "forall", &["exists", "not", "(", "-", "a name", "a number", "a text"], "a formula");
    expected
}
