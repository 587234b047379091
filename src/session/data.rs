//! The tables that come from data files, which last as long as the session.

use super::Session;
use crate::base::{Error, Result};
use crate::database::files::{self, Loaded};
use crate::database::texts;
use crate::lint::DataTable;
use crate::syntax::Dialect;
use crate::syntax::sql::{Statement, quote};

impl Session {
    /// Loads arguments of the form `[NAME=]PATH`. They are read together, so that one file can show how another writes
    /// its dates. `are_all` says that no more will follow, so that each setting about files must name one of these.
    pub(crate) fn load_data(&mut self, arguments: &[String], are_all: bool) -> Result<Vec<Error>> {
        let mut warnings = Vec::new();
        let tables = files::read(arguments, &self.options.files, &self.budget, &mut warnings)?;
        if are_all {
            self.options.files.check_names(&tables)?;
        }
        warnings.extend(self.add_tables(tables)?);
        Ok(warnings)
    }

    /// Loads a file or a folder, whose tables take the place of those of their names that came from data files.
    pub(crate) fn reload_data(&mut self, argument: &str) -> Result<Vec<Error>> {
        let mut warnings = Vec::new();
        let tables = files::read(&[argument.to_owned()], &self.options.files, &self.budget, &mut warnings)?;
        let is_replaced = |own: &mut DataTable| tables.iter().any(|new| new.rows.name.eq_ignore_ascii_case(&own.name));
        for old in Vec::from_iter(self.data_tables.extract_if(.., is_replaced)) {
            self.database.drop_temporary(&old.name)?;
        }
        warnings.extend(self.add_tables(tables)?);
        Ok(warnings)
    }

    /// Gives a warning for each table that is left out.
    pub(super) fn add_tables(&mut self, tables: Vec<Loaded>) -> Result<Vec<Error>> {
        let mut warnings = Vec::new();
        for Loaded { mut rows, kinds, file, is_optional, .. } in tables {
            // So that the names can be written without quotes.
            if self.dialect() == Dialect::Postgres {
                rows.name.make_ascii_lowercase();
                rows.columns.iter_mut().for_each(|column| column.name.make_ascii_lowercase());
            }
            if self.database.tables()?.iter().any(|known| self.dialect().same_name(known, &rows.name)) {
                let taken = format!("there is already a table `{}`", rows.name);
                if !is_optional {
                    return Err(Error::input(taken).hint("give the file another name, as in --data NAME=PATH"));
                }
                warnings.push(Error::input(format!("{taken}, so that of {file} is skipped")));
                continue;
            }
            self.database.put_temporary(&rows, &[])?;
            let columns = rows.columns.into_iter().map(|column| column.name).zip(kinds).collect();
            self.data_tables.push(DataTable { name: rows.name, columns });
        }
        self.copy_views().map(|()| warnings)
    }

    /// SQLite's stored views cannot see the tables of data files, so a temporary copy takes the place of each that needs them.
    fn copy_views(&mut self) -> Result<()> {
        if self.dialect() != Dialect::Sqlite || self.data_tables.is_empty() {
            return Ok(());
        }
        let all = self.database.views()?;
        let is_lone = |name: &str| all.iter().filter(|other| other.0.eq_ignore_ascii_case(name)).count() == 1;
        let stored = texts(&mut *self.database, "SELECT name FROM main.sqlite_schema WHERE type = 'view'")?;
        let views = all.iter().filter(|own| stored.contains(&own.0) && is_lone(&own.0));
        let mut views =
            Vec::from_iter(views.filter_map(|own| Some((&own.0, Statement::first_of(&own.1, Dialect::Sqlite)?))));
        while let Some(at) = views.iter().position(|view| self.reads_data(&view.1)) {
            let (name, statement) = views.swap_remove(at);
            let after_name =
                (2..statement.tokens.len()).find(|&at| statement.tokens[at].is("(") || statement.has_word(at, "AS"));
            let body = &statement.text[after_name.map_or(0, |at| statement.tokens[at].span.start as usize)..];
            self.database.command(&format!("CREATE TEMP VIEW {} {body}", quote(name)))?;
            self.copied_views.push(name.clone());
        }
        Ok(())
    }

    fn reads_data(&self, view: &Statement) -> bool {
        let mut names = self.data_tables.iter().map(|table| &table.name).chain(&self.copied_views);
        let mentions = view.table_mentions();
        names.any(|name| mentions.iter().any(|own| own.schema.is_none() && own.name.text.eq_ignore_ascii_case(name)))
    }

    /// Before an ordinary statement: a view that it drops loses its copy, so that the statement reaches the stored one.
    pub(super) fn before_statement(&mut self, statement: &Statement) -> Result<()> {
        let last = statement
            .tokens
            .last()
            .filter(|last| last.is_name() && statement.has_word(0, "DROP") && statement.has_word(1, "VIEW"));
        let Some(dropped) = last.map(|last| statement.name_of(last).text) else { return Ok(()) };
        for copy in Vec::from_iter(self.copied_views.extract_if(.., |own| own.eq_ignore_ascii_case(&dropped))) {
            self.database.command(&format!("DROP VIEW IF EXISTS temp.{}", quote(&copy)))?;
        }
        Ok(())
    }

    /// After an ordinary statement: keeps what is known of the data files true.
    pub(super) fn after_statement(&mut self, statement: &Statement) -> Result<()> {
        if statement.creates(&["VIEW"]) {
            return self.copy_views();
        } else if !["DROP", "ALTER", "ROLLBACK"].iter().any(|word| statement.has_word(0, word))
            || self.data_tables.is_empty()
        {
            return Ok(());
        }
        let tables = self.database.tables()?;
        self.data_tables.retain(|own| tables.contains(&own.name));
        for table in self.data_tables.iter_mut().filter(|_| statement.has_word(0, "ALTER")) {
            let names = self.database.column_names(&format!("SELECT * FROM {}", quote(&table.name)))?;
            // A column that is renamed keeps its place.
            let is_same_width = names.len() == table.columns.len();
            let kind = |(at, name): (usize, &String)| {
                let old =
                    table.columns.iter().find(|own| own.0 == *name).or(table.columns.get(at).filter(|_| is_same_width));
                (name.clone(), old.map_or(files::Kind::Kept, |own| own.1))
            };
            table.columns = names.iter().enumerate().map(kind).collect();
        }
        Ok(())
    }
}
