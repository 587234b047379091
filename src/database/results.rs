//! The stored layout of a specification's results, as `docs/databases.md` describes it.
//!
//! Every table that npalgc stores carries a mark with the layout's version. Nothing without the mark is ever
//! replaced or dropped, and nothing with a newer version is touched.

use std::hash::BuildHasher;

use super::{Database, Rows, texts};
use crate::base::datum::hex;
use crate::base::{Error, Result};
use crate::syntax::sql::quote;
use crate::syntax::{Dialect, POSTGRES_NAME_BYTES};

pub const FORMAT: u32 = 1;
/// Followed by the version. In SQLite it is a comment in `CREATE TABLE`; in PostgreSQL, the object's comment.
pub const MARK: &str = "npalgc result, format ";
/// Followed by the table's dotted name in hexadecimal. In SQLite it is a second comment; in PostgreSQL, the comment
/// of the first column. A table that has since got another name is the user's.
const STORED_AS: &str = "npalgc stored this as ";
pub const ANSWER: &str = "ANSWER";
pub const STATUS: &str = "npalgc_status";
/// The guessed tables, for `--start stored`. To a reader that does not know it, it is one more result.
pub const START: &str = "npalgc_start";

#[derive(Clone, Debug)]
pub struct StoredTable {
    pub specification: String,
    pub name: String,
    pub format: u32,
    /// Kept for this connection alone.
    pub temporary: bool,
    /// Whether it has the name that it was stored under, if that is on record.
    pub has_own_name: Option<bool>,
}

impl StoredTable {
    pub fn new(specification: &str, name: &str, temporary: bool) -> Self {
        Self {
            specification: specification.to_owned(),
            name: name.to_owned(),
            format: FORMAT,
            temporary,
            has_own_name: Some(true),
        }
    }

    pub fn dotted_name(&self) -> String {
        format!("{}.{}", self.specification, self.name)
    }

    /// The table's own name where there are no schemas to hold it.
    pub fn flat_name(&self, dialect: Dialect) -> String {
        match self.dotted_name() {
            long if dialect == Dialect::Postgres && long.len() > POSTGRES_NAME_BYTES => {
                format!("npalgc result {:x}", rustc_hash::FxBuildHasher.hash_one(long))
            }
            name => name,
        }
    }

    /// How SQL names the table.
    pub fn reference(&self, dialect: Dialect) -> String {
        match dialect {
            Dialect::Postgres if !self.temporary => format!("{}.{}", quote(&self.specification), quote(&self.name)),
            _ => quote(&self.flat_name(dialect)),
        }
    }

    /// As [`StoredTable::reference`], where no temporary table can stand in for it.
    fn full_reference(&self, dialect: Dialect) -> String {
        format!("{}{}", if dialect == Dialect::Sqlite { "main." } else { "" }, self.reference(dialect))
    }

    pub fn check_format(&self) -> Result<()> {
        if self.format > FORMAT {
            let message = format!(
                "the results of `{}` are stored in format {}, and this version of npalgc reads up to format {FORMAT}",
                self.specification, self.format
            );
            return Err(Error::database(message).hint("upgrade npalgc"));
        }
        Ok(())
    }
}

/// The tables in the database itself that have the mark.
pub fn list(database: &mut dyn Database) -> Result<Vec<StoredTable>> {
    let sql = match database.dialect() {
        Dialect::Sqlite => format!(
            "SELECT substr(name, 1, instr(name, '.') - 1), substr(name, instr(name, '.') + 1), \
             CAST(substr(sql, instr(sql, '\" (/* {MARK}') + length('\" (/* {MARK}')) AS INTEGER), sql \
             FROM sqlite_schema WHERE type = 'table' AND instr(name, '.') AND instr(sql, '\" (/* {MARK}')"
        ),
        Dialect::Postgres => format!(
            "SELECT nspname, relname, substr(description, length('{MARK}') + 1), coalesce(col_description(c.oid, 1), '') \
             FROM pg_description JOIN pg_class c ON c.oid = objoid JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE classoid = 'pg_class'::regclass AND objsubid = 0 AND description LIKE '{MARK}%' ORDER BY c.oid"
        ),
    };
    let table = |row: &[String]| {
        let table =
            StoredTable { format: row[2].parse().unwrap_or(u32::MAX), ..StoredTable::new(&row[0], &row[1], false) };
        let stored_as = row[3].split_once(STORED_AS).and_then(|(_, rest)| rest.split(' ').next());
        StoredTable { has_own_name: stored_as.map(|name| name == hex(table.dotted_name().as_bytes())), ..table }
    };
    Ok(texts(database, &sql)?.chunks_exact(4).map(table).collect())
}

/// The results of one specification.
pub fn of(database: &mut dyn Database, specification: &str) -> Result<Vec<StoredTable>> {
    let dialect = database.dialect();
    let mut tables = list(database)?;
    tables.retain(|table| dialect.same_name(&table.specification, specification) && table.has_own_name != Some(false));
    tables.iter().try_for_each(StoredTable::check_format)?;
    Ok(tables)
}

pub fn already_exists(specification: &str) -> Error {
    Error::input(format!("the specification `{specification}` already exists"))
        .hint("write CREATE OR REPLACE SPECIFICATION to solve it again")
}

/// The earlier results, which no other run can change until the transaction ends. None is referred to by the user's rows.
fn claim(database: &mut dyn Database, specification: &str) -> Result<Vec<StoredTable>> {
    let dialect = database.dialect();
    if dialect == Dialect::Postgres {
        let key = dialect.quote_text(&format!("npalgc {specification}"));
        database.command(&format!("SELECT pg_advisory_xact_lock(hashtext({key}))"))?;
    }
    let tables = of(database, specification)?;
    tables.iter().try_for_each(|table| refuse_references(database, table))?;
    Ok(tables)
}

/// Deleting a result's rows would delete, change or orphan the rows that have a foreign key to them.
fn refuse_references(database: &mut dyn Database, table: &StoredTable) -> Result<()> {
    let dialect = database.dialect();
    let sql = match dialect {
        Dialect::Sqlite => format!(
            "SELECT 'main.\"' || replace(s.name, '\"', '\"\"') || '\"' FROM sqlite_schema s, pragma_foreign_key_list(s.name, 'main') k \
             WHERE s.type = 'table' AND k.\"table\" = {} COLLATE NOCASE",
            dialect.quote_text(&table.dotted_name())
        ),
        Dialect::Postgres => format!(
            "SELECT conrelid::regclass FROM pg_constraint WHERE confrelid = to_regclass({})",
            dialect.quote_text(&table.reference(dialect))
        ),
    };
    for other in texts(database, &sql)? {
        if !texts(database, &format!("SELECT 1 FROM {other} LIMIT 1"))?.is_empty() {
            let message = format!(
                "the rows of {other} have a foreign key to {}, so it cannot be replaced or dropped",
                table.dotted_name()
            );
            return Err(Error::database(message).hint("copy the result into a table of your own, and refer to that"));
        }
    }
    Ok(())
}

/// Puts `tables` in the place of a specification's results. It must run in a transaction. Gives the tables that it has
/// dropped and that the user may have renamed.
pub fn store(database: &mut dyn Database, specification: &str, replace: bool, tables: &[Rows]) -> Result<Vec<String>> {
    let dialect = database.dialect();
    let mut earlier = claim(database, specification)?;
    if !replace && !earlier.is_empty() {
        return Err(already_exists(specification));
    }
    if dialect == Dialect::Postgres {
        create_schema(database, specification)?;
    }
    for rows in tables {
        let table = StoredTable::new(specification, &rows.name, false);
        let before = earlier.extract_if(.., |own| dialect.same_name(&own.name, &rows.name)).next();
        match before {
            Some(before) => empty(database, &before, &table, rows),
            None => create(database, &table, rows),
        }
        .and_then(|()| database.insert(&table.full_reference(dialect), rows))
        .map_err(|error| error.at_sql_offset(None))?;
    }
    earlier.iter().try_for_each(|table| drop_table(database, table))?;
    Ok(earlier.iter().filter(|table| table.has_own_name.is_none()).map(StoredTable::dotted_name).collect())
}

/// A table with the same columns stays, with its grants, indexes and views. Any other is made anew, with its grants.
fn empty(database: &mut dyn Database, before: &StoredTable, table: &StoredTable, rows: &Rows) -> Result<()> {
    let (dialect, reference) = (database.dialect(), before.full_reference(database.dialect()));
    database.put_temporary(
        &Rows { name: "npalgc columns".to_owned(), columns: rows.columns.clone(), cells: Vec::new() },
        &[],
    )?;
    let [old, new] = [&reference, "\"npalgc columns\""].map(|own| {
        let columns = database.describe(&format!("SELECT * FROM {own}"));
        columns.map(|columns| Rows { columns, ..Rows::default() }.declaration(dialect))
    });
    database.drop_temporary("npalgc columns")?;
    // SQLite's marks are part of the table's text, so one that lacks its name cannot be given it.
    let can_stay =
        before.dotted_name() == table.dotted_name() && (dialect == Dialect::Postgres || before.has_own_name.is_some());
    if old? == new? && can_stay {
        database.command(&format!("DELETE FROM {reference}"))?;
        return if dialect == Dialect::Postgres { database.command(&postgres_marks(table, rows)) } else { Ok(()) };
    }
    let grants = if dialect == Dialect::Postgres { grants(database, &reference)? } else { Vec::new() };
    drop_table(database, before)?;
    create(database, table, rows)?;
    database.command(&grants.join(";"))
}

fn grants(database: &mut dyn Database, reference: &str) -> Result<Vec<String>> {
    let sql = format!(
        "SELECT format('GRANT %s ON %s TO %s%s', privilege_type, {0}::text, \
         CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END) \
         FROM pg_class, aclexplode(relacl) WHERE oid = to_regclass({0})",
        Dialect::Postgres.quote_text(reference)
    );
    texts(database, &sql)
}

fn postgres_marks(table: &StoredTable, rows: &Rows) -> String {
    let (reference, name) = (table.reference(Dialect::Postgres), hex(table.dotted_name().as_bytes()));
    let of_column = rows.columns.first().map_or(String::new(), |first| {
        format!("COMMENT ON COLUMN {reference}.{} IS '{STORED_AS}{name}'", quote(&first.name))
    });
    format!("COMMENT ON TABLE {reference} IS '{MARK}{FORMAT}'; {of_column}")
}

fn create(database: &mut dyn Database, table: &StoredTable, rows: &Rows) -> Result<()> {
    let dialect = database.dialect();
    let (reference, columns) = (table.full_reference(dialect), rows.declaration(dialect));
    if database.column_names(&format!("SELECT * FROM {reference}")).is_ok() {
        let message =
            format!("cannot store the results: {} already exists, and npalgc did not make it", table.dotted_name());
        return Err(Error::database(message)
            .hint("give the specification another name; a comment of your own on a result makes it yours"));
    }
    if dialect == Dialect::Sqlite {
        let name = hex(table.dotted_name().as_bytes());
        return database
            .command(&format!("CREATE TABLE {reference} (/* {MARK}{FORMAT} */ /* {STORED_AS}{name} */ {columns})"));
    }
    let meaning =
        format!("SELECT oid FROM pg_class WHERE oid = to_regclass({})", dialect.quote_text(&quote(&table.name)));
    let before = texts(database, &meaning)?;
    database.command(&format!("CREATE TABLE {reference} ({columns}); {}", postgres_marks(table, rows)))?;
    if !before.is_empty() && texts(database, &meaning)? != before {
        return Err(in_search_path(&table.specification, &format!("hide the table `{}`", table.name)));
    }
    Ok(())
}

fn in_search_path(specification: &str, harm: &str) -> Error {
    Error::database(format!(
        "the results would go into the schema `{specification}`, which is in the search path and would {harm}"
    ))
    .hint("give the specification another name")
}

fn create_schema(database: &mut dyn Database, name: &str) -> Result<()> {
    if schema_comment(database, name)?.is_some() {
        return Ok(());
    }
    let before = texts(database, "SELECT current_schema()")?;
    database.command(&format!("CREATE SCHEMA {0}; COMMENT ON SCHEMA {0} IS '{MARK}{FORMAT}'", quote(name)))?;
    match texts(database, "SELECT current_schema()")? == before {
        true => Ok(()),
        false => Err(in_search_path(name, "take every new table")),
    }
}

/// Drops the results of a specification.
pub fn remove(database: &mut dyn Database, specification: &str) -> Result<()> {
    database.atomically(|database| {
        claim(database, specification)?.iter().try_for_each(|table| drop_table(database, table))?;
        if database.dialect() == Dialect::Postgres
            && schema_comment(database, specification)?.is_some_and(|comment| comment.starts_with(MARK))
        {
            // The schema stays if the user has put something of their own in it.
            let _ = database
                .atomically(|database| database.command(&format!("DROP SCHEMA {} RESTRICT", quote(specification))));
        }
        Ok(())
    })
}

fn drop_table(database: &mut dyn Database, table: &StoredTable) -> Result<()> {
    database.command(&format!("DROP TABLE {}", table.full_reference(database.dialect())))
}

/// `None` if there is no such schema.
fn schema_comment(database: &mut dyn Database, name: &str) -> Result<Option<String>> {
    let all = texts(database, "SELECT nspname, coalesce(obj_description(oid, 'pg_namespace'), '') FROM pg_namespace")?;
    Ok(all.chunks_exact(2).find(|pair| pair[0] == name).map(|pair| pair[1].clone()))
}
