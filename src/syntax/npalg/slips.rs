//! The notation of the paper where it differs from ours, with what to write.

use crate::base::Error;
use crate::syntax::{Kind, Token};

/// The slip that makes the grammar fail at the token `failed`, if it is a known one.
pub fn explain(text: &str, tokens: &[Token], failed: usize) -> Option<Error> {
    let is = |at: Option<usize>, symbol: &str| at.and_then(|own| tokens.get(own)).is_some_and(|own| own.is(symbol));
    let (found, before) = (tokens.get(failed)?, |count: usize| failed.checked_sub(count));
    let written = |at: usize| &text[tokens[at].span.range()];
    let error =
        |message: &str, hint: String| Some(Error::input(format!("syntax error: {message}")).at(found.span).hint(hint));
    let quantifier = [before(2), before(1), Some(failed)].into_iter().flatten().find(|&at| {
        (is(Some(at), "exists") || is(Some(at), "forall")) && is(at.checked_sub(1), "(") && is(Some(at + 2), ")")
    });
    if quantifier.is_some() || (failed == 0 && found.is("(") && is(Some(1), "exists")) {
        let hint = "write `exists S^1: forall x: exists y: …`, with the arity of each guessed relation and a colon after each list";
        error("a quantifier has no parentheses around it", hint.to_owned())
    } else if found.is("(") && is(before(4), "^") && is(before(3), "(") && failed >= 5 {
        let name = written(failed - 5);
        error("a definition takes no arity", format!("write `{name}(…)`: the arity comes from its operands"))
    } else if found.is("[") && before(1).is_some_and(|at| matches!(tokens[at].kind, Kind::Fixed(own) if own != ")")) {
        error(
            "square brackets do not group",
            "write ( and ) here; [ ] hold the subscript of an operator, as in project[$1](R)".to_owned(),
        )
    } else if found.is(".") || (is(before(1), ".") && matches!(found.kind, Kind::Fixed(_))) {
        error("a statement does not end with a full stop", "end it with `;`".to_owned())
    } else {
        None
    }
}
