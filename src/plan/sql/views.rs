//! SQLite's views that name a guessed table. SQLite resolves a view's names only when it is used, so a user can
//! define one before the specification.

use super::binder::{Binder, Bound, Text};
use crate::base::{Error, Result, Source, Sources, Span};
use crate::database::Database;
use crate::syntax::Dialect;
use crate::syntax::sql::tree::{Definition, Specification};
use crate::syntax::sql::{Renderer, Script, parse_view, quote};

pub struct View {
    pub name: String,
    renderer: Renderer,
    /// A failure to parse matters only if a constraint uses the view.
    definition: Result<Definition>,
}

/// The views that name a guessed table, directly or through each other.
pub fn over_guesses(
    specification: &Specification,
    database: &mut dyn Database,
    sources: &mut Sources,
) -> Result<Vec<View>> {
    let mut others = Vec::new();
    for (name, sql) in database.views()? {
        let source = Source::new(format!("view {name}"), &sql);
        let id = sources.add(source.clone());
        if let Some(Ok(statement)) = Script::new(&source.text, id, Dialect::Sqlite).next() {
            others.push((name, statement.table_mentions(), statement));
        }
    }
    let mut views: Vec<View> = Vec::new();
    let mut pending: Vec<String> = specification.guesses.iter().map(|guess| guess.name.text.clone()).collect();
    while let Some(table) = pending.pop() {
        for (name, _, statement) in others.extract_if(.., |(_, mentions, _)| {
            mentions.iter().any(|mention| mention.schema.is_none() && mention.name.text.eq_ignore_ascii_case(&table))
        }) {
            // A temporary view comes first, and hides a stored one of its name.
            if !views.iter().any(|view| view.name.eq_ignore_ascii_case(&name)) {
                pending.push(name.clone());
                views.push(View { name, definition: parse_view(&statement), renderer: Renderer::new(statement) });
            }
        }
    }
    Ok(views)
}

impl View {
    /// A stored view cannot see temporary tables, so a temporary copy of it takes its place.
    pub fn temporary(&self) -> String {
        let statement = &self.renderer.statement;
        let after_name =
            statement.tokens.iter().enumerate().find(|(at, token)| token.is("(") || statement.has_word(*at, "AS"));
        let span = after_name.map_or(statement.span(), |(_, token)| token.span.to(statement.span()));
        let pieces = self
            .definition
            .iter()
            .map(|definition| (definition.query.span, self.renderer.query(&definition.query)))
            .collect();
        format!(
            "DROP VIEW IF EXISTS temp.{0}; CREATE TEMP VIEW {0} {1}",
            quote(&self.name),
            self.renderer.splice(span, pieces)
        )
    }
}

/// A `VIEW` clause, as the database needs it for the re-check and for `RETURN`.
pub fn temporary(view: &Definition, renderer: &Renderer) -> String {
    let names = Vec::from_iter(view.columns.iter().map(|column| quote(&column.text))).join(", ");
    let columns = if names.is_empty() { names } else { format!("({names})") };
    format!("CREATE TEMP VIEW {}{columns} AS {}", quote(&view.name.text), renderer.query(&view.query))
}

impl<'a> Binder<'a> {
    pub(super) fn own_view(&mut self, view: &'a Definition) -> Result<()> {
        if self.text.tables_in(view.query.span).any(|name| self.dialect.same_name(name, &view.name.text)) {
            let error =
                Error::input(format!("the view `{}` is defined in terms of itself", view.name.text)).at(view.name.span);
            return Err(error.hint("write WITH RECURSIVE inside it, under another name"));
        }
        self.refuse_randomness(view.query.span).and_then(|()| self.with_table(view, false))
    }

    pub(super) fn view(&mut self, view: &'a View, used_at: Span) -> Result<Bound> {
        if self.open_views.contains(&view.name.as_str()) {
            return Err(Error::input(format!("the view `{}` is defined in terms of itself", view.name)).at(used_at));
        }
        let definition = view.definition.as_ref().map_err(Error::clone)?;
        self.open_views.push(&view.name);
        let text = std::mem::replace(&mut self.text, Text::new(&view.renderer).into());
        let (scopes, with_tables) = (std::mem::take(&mut self.scopes), self.named.split_off(self.declared));
        let bound = self.refuse_randomness(definition.query.span).and_then(|()| self.native_query(&definition.query));
        self.named.extend(with_tables);
        (self.text, self.scopes) = (text, scopes);
        self.open_views.pop();
        let mut bound = bound?;
        bound.rename(&definition.columns, &definition.name).map(|()| bound)
    }
}
