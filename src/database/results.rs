//! The stored layout of a specification's results, as `docs/databases.md` describes it.
//!
//! Every table that npalgc stores carries a mark with the layout's version. Nothing without the mark is ever
//! replaced or dropped, and nothing with a newer version is touched.

use super::{Database, Rows, texts};
use crate::base::{Error, Result};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

pub const FORMAT: u32 = 1;
/// Followed by the version. In SQLite it is a comment in `CREATE TABLE`; in PostgreSQL, the object's comment.
pub const MARK: &str = "npalgc result, format ";
pub const ANSWER: &str = "ANSWER";
pub const STATUS: &str = "npalgc_status";

#[derive(Clone, Debug)]
pub struct StoredTable {
    pub specification: String,
    pub name: String,
    pub format: u32,
    /// Kept for this connection alone.
    pub temporary: bool,
}

impl StoredTable {
    /// The table's own name where there are no schemas to hold it.
    pub fn dotted_name(&self) -> String {
        format!("{}.{}", self.specification, self.name)
    }

    /// How SQL names the table.
    pub fn reference(&self, dialect: Dialect) -> String {
        match dialect {
            Dialect::Postgres if !self.temporary => format!("{}.{}", quote(&self.specification), quote(&self.name)),
            _ => quote(&self.dotted_name()),
        }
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

/// The result tables in the database itself.
pub fn list(database: &mut dyn Database) -> Result<Vec<StoredTable>> {
    let sql = match database.dialect() {
        Dialect::Sqlite => format!(
            "SELECT substr(name, 1, instr(name, '.') - 1), substr(name, instr(name, '.') + 1), \
             CAST(substr(sql, instr(sql, '\" (/* {MARK}') + length('\" (/* {MARK}')) AS INTEGER) \
             FROM sqlite_schema WHERE type = 'table' AND instr(name, '.') AND instr(sql, '\" (/* {MARK}')"
        ),
        Dialect::Postgres => format!(
            "SELECT nspname, relname, substr(description, length('{MARK}') + 1) FROM pg_description \
             JOIN pg_class c ON c.oid = objoid JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE classoid = 'pg_class'::regclass AND objsubid = 0 AND description LIKE '{MARK}%' ORDER BY c.oid"
        ),
    };
    let table = |row: &[String]| StoredTable {
        specification: row[0].clone(),
        name: row[1].clone(),
        format: row[2].parse().unwrap_or(u32::MAX),
        temporary: false,
    };
    Ok(texts(database, &sql)?.chunks_exact(3).map(table).collect())
}

/// The stored tables of one specification.
pub fn of(database: &mut dyn Database, specification: &str) -> Result<Vec<StoredTable>> {
    let dialect = database.dialect();
    let mut tables = list(database)?;
    tables.retain(|table| dialect.same_name(&table.specification, specification));
    tables.iter().try_for_each(StoredTable::check_format)?;
    Ok(tables)
}

/// Replaces the results of a specification, all at once or not at all.
pub fn store(database: &mut dyn Database, specification: &str, tables: &[Rows]) -> Result<()> {
    let dialect = database.dialect();
    database.atomically(|database| {
        drop_tables(database, specification)?;
        let schema = quote(specification);
        if dialect == Dialect::Postgres && schema_comment(database, specification)?.is_none() {
            database.command(&format!("CREATE SCHEMA {schema}; COMMENT ON SCHEMA {schema} IS '{MARK}{FORMAT}'"))?;
        }
        for rows in tables {
            let stored = StoredTable {
                specification: specification.to_owned(),
                name: rows.name.clone(),
                format: FORMAT,
                temporary: false,
            };
            let (reference, columns) = (stored.reference(dialect), rows.declaration(dialect));
            let reference = if dialect == Dialect::Sqlite { format!("main.{reference}") } else { reference };
            database
                .command(&match dialect {
                    Dialect::Sqlite => format!("CREATE TABLE {reference} (/* {MARK}{FORMAT} */ {columns})"),
                    Dialect::Postgres => format!(
                        "CREATE TABLE {reference} ({columns}); COMMENT ON TABLE {reference} IS '{MARK}{FORMAT}'"
                    ),
                })
                .map_err(|error| match error.message().contains("already exists") {
                    true => Error::database(format!(
                        "cannot store the results: {} already exists, and npalgc did not make it",
                        stored.dotted_name()
                    ))
                    .hint("give the specification another name"),
                    false => error.at_sql_offset(None),
                })?;
            database.insert(&reference, rows)?;
        }
        Ok(())
    })
}

/// Drops the results of a specification, and says whether it had any.
pub fn remove(database: &mut dyn Database, specification: &str) -> Result<bool> {
    database.atomically(|database| {
        let dropped = drop_tables(database, specification)?;
        if database.dialect() == Dialect::Postgres
            && schema_comment(database, specification)?.is_some_and(|comment| comment.starts_with(MARK))
        {
            // The schema stays if the user has put something of their own in it.
            let _ = database
                .atomically(|database| database.command(&format!("DROP SCHEMA {} RESTRICT", quote(specification))));
        }
        Ok(dropped)
    })
}

fn drop_tables(database: &mut dyn Database, specification: &str) -> Result<bool> {
    let (dialect, tables) = (database.dialect(), of(database, specification)?);
    let schema = if dialect == Dialect::Sqlite { "main." } else { "" };
    for table in &tables {
        database.command(&format!("DROP TABLE {schema}{}", table.reference(dialect)))?;
    }
    Ok(!tables.is_empty())
}

/// `None` if there is no such schema.
fn schema_comment(database: &mut dyn Database, name: &str) -> Result<Option<String>> {
    let all = texts(database, "SELECT nspname, coalesce(obj_description(oid, 'pg_namespace'), '') FROM pg_namespace")?;
    Ok(all.chunks_exact(2).find(|pair| pair[0] == name).map(|pair| pair[1].clone()))
}
