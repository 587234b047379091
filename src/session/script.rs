//! The statements of a script: ordinary ones go to the database, and specifications are solved and stored.

use super::problem::{Input, Parsed};
use super::{Listener, Output, Session, Status};
use crate::base::{Datum, Error, Result};
use crate::database::results;
use crate::lint::Lint;
use crate::plan::sql::unset_parameter;
use crate::syntax::sql::{self, Renderer, Statement, TableMention, quote};
use crate::syntax::{Dialect, Kind, Name};

/// So many ordinary queries of a run are read beside samples of their tables. A script of thousands is a program's.
const LINTED_STATEMENTS: usize = 200;

impl Session {
    /// The statement with its parameters and its mentions of stored results replaced.
    pub(super) fn renderer(&mut self, statement: Statement) -> Result<Renderer> {
        self.database.admit(&statement)?;
        let (dialect, mut replacements) = (self.dialect(), Vec::new());
        for (at, token) in statement.tokens.iter().enumerate().filter(|(_, token)| token.kind == Kind::Parameter) {
            let name = Name { text: statement.text[token.span.range()][1..].to_owned(), span: token.span };
            let in_brackets = || {
                statement.tokens[..at]
                    .iter()
                    .rev()
                    .find(|token| token.kind == Kind::OtherOperator)
                    .is_some_and(|token| &statement.text[token.span.range()] == "[")
            };
            match self.parameters.get(&name.text) {
                Some(value) if value.as_f64().is_some_and(|x| x < 0.0) => {
                    replacements.push((token.span, format!("({value})")))
                }
                Some(Datum::Text(text)) => replacements.push((token.span, format!(" {} ", dialect.quote_text(&text)))),
                Some(value) => replacements.push((token.span, format!(" {value} "))),
                // PostgreSQL's slice of an array.
                None if dialect == Dialect::Postgres && in_brackets() => {}
                None => return Err(unset_parameter(&name)),
            }
        }
        let has_dot = statement.tokens.iter().any(|token| token.is("."));
        let mentions = if has_dot { statement.table_mentions() } else { Vec::new() };
        let mut stored = self.temporary_results.clone();
        // An aborted transaction on PostgreSQL answers nothing, but there the results are in real schemas anyway.
        if mentions.iter().any(|mention| mention.schema.is_some()) && dialect == Dialect::Sqlite {
            stored.extend(results::list(&mut *self.database)?);
        }
        let find = |schema: &Name, name: &Name| {
            stored.iter().find(|table| {
                dialect.same_name(&table.specification, &schema.text) && dialect.same_name(&table.name, &name.text)
            })
        };
        for mention in &mentions {
            let Some(schema) = &mention.schema else { continue };
            let siblings: Vec<&String> = stored
                .iter()
                .filter(|table| dialect.same_name(&table.specification, &schema.text))
                .map(|table| &table.name)
                .collect();
            // An attached database may have the specification's name.
            let attached = format!("SELECT * FROM {}.{}", quote(&schema.text), quote(&mention.name.text));
            let is_attached = dialect == Dialect::Sqlite
                && !siblings.is_empty()
                && !["main", "temp"].contains(&schema.key().as_str())
                && self.database.column_names(&attached).is_ok();
            match find(schema, &mention.name) {
                Some(table) if is_attached => {
                    let message =
                        format!("`{}` is both a result and a table of an attached database", table.dotted_name());
                    return Err(Error::input(message).at(mention.span).hint("attach the database under another name"));
                }
                Some(table) => {
                    table.check_format().map_err(|error| error.at(mention.span))?;
                    let alias =
                        if mention.names_itself { format!(" AS {}", quote(&table.name)) } else { String::new() };
                    replacements.push((mention.span, table.reference(dialect) + &alias));
                }
                None if siblings.is_empty() || is_attached || ["main", "temp"].contains(&schema.key().as_str()) => {}
                None => {
                    let error = Error::input(format!(
                        "the specification `{}` has no table `{}`",
                        schema.text, mention.name.text
                    ))
                    .at(mention.name.span);
                    return Err(error
                        .hint(format!(
                            "it has {}",
                            siblings.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", ")
                        ))
                        .suggest(&mention.name.text, siblings));
                }
            }
        }
        // `specification.table.column`
        for path in statement.tokens.windows(4).filter(|path| {
            !stored.is_empty() && path[0].is_name() && path[1].is(".") && path[2].is_name() && path[3].is(".")
        }) {
            replacements.extend(
                find(&statement.name_of(&path[0]), &statement.name_of(&path[2]))
                    .map(|table| (path[0].span.to(path[2].span), quote(&table.name))),
            );
        }
        let mut renderer = Renderer::new(statement);
        replacements.into_iter().for_each(|(span, text)| renderer.replace(span, text));
        Ok(renderer)
    }

    pub(super) fn pass_through(&mut self, statement: Statement, listener: &mut dyn Listener) -> Result<()> {
        let span = statement.span();
        self.budget.check().map_err(|error| error.at(span))?;
        if statement.drops_specification() {
            let (name, if_exists) = sql::parse_drop(&statement)?;
            return self.drop_specification(&name, if_exists).map_err(|error| error.at(name.span));
        }
        self.before_statement(&statement)?;
        let mut renderer = self.renderer(statement)?;
        let lint = Lint::new(&mut renderer, &mut *self.database, &self.data_tables, &self.parameters);
        let warnings = lint.statement(self.linted_statements < LINTED_STATEMENTS);
        self.linted_statements += usize::from(warnings.is_some());
        let rows = self.database.execute(&renderer.verbatim()).map_err(|error| self.with_hint(error, &renderer))?;
        self.after_statement(&renderer.statement)?;
        warnings.into_iter().flatten().try_for_each(|warning| self.warn(warning, listener))?;
        let Some(mut rows) = rows else { return Ok(()) };
        rows.columns = rows.columns.into_iter().map(|name| renderer.unconverted(name)).collect();
        listener.output(Output::Rows(rows))
    }

    /// The database's error about an ordinary statement, at its place, and with the names that there are.
    fn with_hint(&mut self, error: Error, renderer: &Renderer) -> Error {
        let (place, dialect) = (renderer.place_of(&error, renderer.statement.span()), self.dialect());
        let written = renderer.statement.tokens_in(place).last().filter(|last| last.is_name());
        let written = written.map_or(String::new(), |last| renderer.statement.name_of(last).text);
        let error = error.at(place);
        let (nouns, known) = match error.message() {
            said if said.starts_with("no such table") => ("tables", self.database.tables().unwrap_or_default()),
            said if said.starts_with("no such column") => {
                let tables = renderer.statement.table_mentions().into_iter().filter(|own| own.schema.is_none());
                let columns =
                    |own: TableMention| self.database.column_names(&format!("SELECT * FROM {}", quote(&own.name.text)));
                ("columns of its tables", tables.flat_map(columns).flatten().filter(|own| *own != written).collect())
            }
            said if said.ends_with("syntax error") => return error.suggest(&written, ["SPECIFICATION"]),
            _ => return error,
        };
        error.among(&written, nouns, &known, |name| sql::spelt(name, dialect))
    }

    pub(super) fn read_specification(&mut self, statement: Statement) -> Result<Parsed> {
        let specification = sql::parse_specification(&statement)?;
        let mut renderer = self.renderer(statement)?;
        let warnings = Lint::new(&mut renderer, &mut *self.database, &self.data_tables, &self.parameters)
            .specification(&specification);
        Ok(Parsed { specification, renderer, warnings })
    }

    pub(super) fn create_specification(&mut self, statement: Statement, listener: &mut dyn Listener) -> Result<Status> {
        let parsed = self.read_specification(statement)?;
        let (specification, name) = (&parsed.specification, &parsed.specification.name);
        self.check_storable(name, specification.replace).map_err(|error| error.at(name.span))?;
        let (mut answer, tables) = self.answer(&Input::Sql(&parsed), listener)?;
        let status = answer.status;
        let mut stored = Ok(());
        if status != Status::Unknown {
            let (started, rows) =
                (std::time::Instant::now(), tables.iter().map(|table| table.iter().len() as u64).sum());
            self.database.watch(&self.budget.for_finishing());
            stored = self.store(&answer, specification.replace, tables, listener);
            self.database.watch(&self.budget);
            answer.stages.push(super::Measure {
                name: "store".to_owned(),
                time: started.elapsed(),
                rows: Some(rows),
                ..Default::default()
            });
        }
        // A solution that cannot be stored is still shown, so that the search is not lost.
        listener.output(Output::Answer(answer.into()))?;
        stored.map(|()| status).map_err(|error| error.at(name.span))
    }
}
