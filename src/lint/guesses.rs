//! Clauses of a specification that have nothing to do with its guess.

use super::Lint;
use crate::base::Span;
use crate::syntax::Dialect;
use crate::syntax::sql::tree::Specification;
use crate::syntax::sql::{Statement, has_search_space};

impl Lint<'_> {
    pub(super) fn clauses_without_guess(&mut self, specification: &Specification) {
        let Some(first) = specification.guesses.first() else { return };
        if !has_search_space(&self.renderer.statement) {
            let hint = "put a search space in a FROM clause: SUBSET OF, FUNCTION_TO, PARTITION or PERMUTATION";
            return self.warn(
                first.name.span,
                "nothing is guessed: each GUESS TABLE is an ordinary query".to_owned(),
                hint,
            );
        }
        let mentions = self.renderer.statement.table_mentions();
        let tables_in = |span: Span| {
            let inside = &mentions[mentions.partition_point(|own| own.span.start < span.start)..];
            Vec::from_iter(inside.iter().take_while(|own| own.span.end <= span.end).map(|own| own.name.key()))
        };
        let mut views =
            Vec::from_iter(specification.views.iter().map(|view| (view.name.key(), tables_in(view.query.span))));
        for (name, sql) in self.views() {
            let tables = Statement::first_of(sql, Dialect::Sqlite).map(|own| own.table_mentions()).unwrap_or_default();
            views.push((name.to_lowercase(), tables.iter().map(|own| own.name.key()).collect()));
        }
        let mut guessed = Vec::from_iter(specification.guesses.iter().map(|guess| guess.name.key()));
        while let Some(at) = views.iter().position(|view| view.1.iter().any(|table| guessed.contains(table))) {
            guessed.push(views.swap_remove(at).0);
        }
        let is_fixed = |span: Span| !tables_in(span).iter().any(|table| guessed.contains(table));
        let hint = format!("select from the guessed table `{}`, and not only from the data", first.name.text);
        if let Some(objective) = specification.objectives.iter().find(|own| is_fixed(own.value.span)) {
            self.warn(
                objective.value.span,
                "this objective reads no guess, so all solutions are equally good".to_owned(),
                &hint,
            );
        }
        if let Some(check) = specification.checks.iter().find(|own| is_fixed(own.span)) {
            self.warn(
                check.span,
                "this CHECK reads no guess, so it holds for all guesses or for none".to_owned(),
                &hint,
            );
        }
    }
}
