//! The embedded SQLite.

use std::cell::RefCell;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::sqlite_functions::{self, from_sql};
use super::{Access, Class, Collation, Column, ColumnType, Database, Rows, Template, results, texts};
use crate::base::{Budget, Datum, Error, Result, Table, Value};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

pub struct Sqlite {
    connection: Connection,
    /// For messages.
    name: String,
    budget: Budget,
    /// With [`Access::Scratch`] the file is opened read-only, and copied when a statement first wants to write.
    copy_on_write: bool,
    /// For each [`Database::begin`] still open, whether it started the transaction.
    open: Vec<bool>,
}

thread_local! {
    /// SQLite's busy handler is a plain function, so it finds the budget here.
    static WAITING: RefCell<Option<Budget>> = const { RefCell::new(None) };
}

/// Waits up to three seconds for another client's lock.
fn wait_for_lock(attempts: i32) -> bool {
    std::thread::sleep(Duration::from_millis(10));
    attempts < 300 && !WAITING.with_borrow(|budget| budget.as_ref().is_some_and(Budget::is_spent))
}

impl Sqlite {
    pub fn open(path: Option<&str>, access: Access, budget: &Budget) -> Result<Self> {
        let file = path.filter(|&path| path != ":memory:");
        let name = file.map_or("the database".to_owned(), |path| format!("the database {path}"));
        let mode = match (access, file) {
            (_, Some(path)) if Path::new(path).is_dir() => {
                return Err(Error::database(format!("{name} is a folder, not a file")));
            }
            (Access::Write, _) | (_, None) => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
            (_, Some(path)) if !Path::new(path).exists() => {
                return Err(Error::database(format!("{name} does not exist: no such file")));
            }
            (Access::Existing, _) => OpenFlags::SQLITE_OPEN_READ_WRITE,
            (Access::Scratch, _) => OpenFlags::SQLITE_OPEN_READ_ONLY,
        };
        let connection =
            Connection::open_with_flags(file.unwrap_or(":memory:"), mode | OpenFlags::SQLITE_OPEN_NO_MUTEX)
                .map_err(|cause| Error::database(format!("cannot open {name}: {cause}")))?;
        let mut database = Self {
            connection,
            name,
            budget: budget.clone(),
            copy_on_write: access == Access::Scratch,
            open: Vec::new(),
        };
        database.configure()?;
        database.command("SELECT 1 FROM sqlite_schema LIMIT 0")?;
        if access == Access::Scratch && file.is_none() {
            database.move_to_copy()?;
        }
        Ok(database)
    }

    fn configure(&mut self) -> Result<()> {
        let budget = self.budget.clone();
        self.watch(&budget);
        self.connection.set_prepared_statement_cache_capacity(256);
        let done = sqlite_functions::register(&self.connection)
            .and_then(|()| self.connection.busy_handler(Some(wait_for_lock)));
        done.map_err(|cause| self.fault(cause))?;
        self.command("PRAGMA cache_size = -65536; PRAGMA temp.cache_size = -262144; PRAGMA analysis_limit = 2000")
    }

    /// Continues on a private temporary copy, from which nothing can be written to another file.
    fn move_to_copy(&mut self) -> Result<()> {
        let mut copy = Connection::open("").map_err(|cause| self.fault(cause))?;
        for schema in ["main", "temp"] {
            let backup = rusqlite::backup::Backup::new_with_names(&self.connection, schema, &mut copy, schema)
                .map_err(|cause| self.fault(cause))?;
            loop {
                self.budget.check()?;
                match backup.step(4096).map_err(|cause| self.fault(cause))? {
                    rusqlite::backup::StepResult::Done => break,
                    rusqlite::backup::StepResult::More => {}
                    _ => return Err(self.locked()),
                }
            }
        }
        self.connection = copy;
        self.copy_on_write = false;
        self.configure()?;
        let guard = |context: AuthContext<'_>| match context.action {
            AuthAction::Insert { .. } | AuthAction::Update { .. } | AuthAction::Delete { .. }
                if !matches!(context.database_name, Some("main" | "temp")) =>
            {
                Authorization::Deny
            }
            _ => Authorization::Allow,
        };
        let guarded = self.connection.authorizer(Some(guard));
        guarded
            .and_then(|()| {
                self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_ATTACH_CREATE, false).map(drop)
            })
            .map_err(|cause| self.fault(cause))
    }

    fn locked(&self) -> Error {
        Error::database(format!("{} is locked by another client", self.name))
            .hint("try again when that client's transaction has ended")
    }

    fn fault(&self, cause: rusqlite::Error) -> Error {
        let (code, message, offset) = match cause {
            rusqlite::Error::SqlInputError { error, msg, offset, .. } => {
                (Some(error.code), msg, usize::try_from(offset).ok())
            }
            rusqlite::Error::InvalidParameterCount(..) => {
                return Error::input("this statement has a parameter with no value")
                    .hint("write it as :name, and set it with -D name=value");
            }
            other => (other.sqlite_error_code(), other.to_string(), None),
        };
        let name = &self.name;
        match (code, self.budget.check()) {
            (Some(ErrorCode::OperationInterrupted | ErrorCode::DatabaseBusy), Err(spent)) => spent,
            (Some(ErrorCode::DatabaseBusy), _) => self.locked(),
            (Some(ErrorCode::ReadOnly), _) => Error::database(format!("{name} is read-only")),
            (Some(ErrorCode::NotADatabase), _) => {
                Error::database(format!("{name} is corrupt, or is not a database of SQLite"))
            }
            (Some(ErrorCode::DatabaseCorrupt), _) => Error::database(format!("{name} is corrupt: {message}")),
            (Some(ErrorCode::AuthorizationForStatementDenied), _) => {
                Error::database("this command keeps no change, so it cannot write to an attached database")
            }
            _ => Error::database(message).at_sql_offset(offset),
        }
    }

    fn columns(&self, sql: &str) -> rusqlite::Result<Vec<Column>> {
        let statement = self.connection.prepare(sql)?;
        let column = |at: usize| {
            let kind = match statement.column_metadata(at) {
                Ok(Some((_, _, _, declared, collation, ..))) => ColumnType {
                    collation: collation
                        .and_then(|name| Collation::named(&name.to_string_lossy()))
                        .unwrap_or(Collation::Binary),
                    ..ColumnType::of(
                        match declared.map(|name| name.to_string_lossy().into_owned()).unwrap_or_default() {
                            any if any.eq_ignore_ascii_case("ANY") => Class::Untyped,
                            declared => Class::of_declared(&declared),
                        },
                    )
                },
                _ => ColumnType::COMPUTED,
            };
            Ok(Column { name: statement.column_name(at)?.to_owned(), kind })
        };
        (0..statement.column_count()).map(column).collect()
    }

    /// A column that comes from no table still has an affinity if it is a `CAST`, and a collation if it says
    /// `COLLATE`. No call reports them, so they are read from how the column of an empty result compares.
    fn probe(&self, sql: &str, columns: &mut [Column]) -> rusqlite::Result<()> {
        let names = (0..columns.len()).map(|at| format!("c{at}")).collect::<Vec<_>>().join(", ");
        let letters = vec!["'a'"; columns.len()].join(", ");
        self.connection.execute_batch(&format!("CREATE TEMP VIEW npalgc_probe({names}) AS {sql}"))?;
        let mut computed = columns.iter_mut().enumerate().filter(|(_, column)| column.kind.class == Class::Computed);
        let probed = computed.try_for_each(|(at, column)| {
            let query = format!(
                "SELECT (SELECT type FROM pragma_table_info('npalgc_probe', 'temp') WHERE cid = {at}), \
                 c{at} = 'A', c{at} = 'a ' \
                 FROM (SELECT * FROM (SELECT * FROM npalgc_probe LIMIT 0) UNION SELECT {letters} LIMIT 1)"
            );
            let (declared, no_case, trims): (String, bool, bool) =
                self.connection.query_row(&query, [], |row| row.try_into())?;
            column.kind.class = if declared.is_empty() { Class::Computed } else { Class::of_declared(&declared) };
            column.kind.collation = if no_case {
                Collation::NoCase
            } else if trims {
                Collation::RightTrim
            } else {
                Collation::Binary
            };
            Ok(())
        });
        self.connection.execute_batch("DROP VIEW temp.npalgc_probe").and(probed)
    }

    /// In a specification, a misspelt name in double quotes must not pass for text.
    fn strictly<T>(&self, work: impl FnOnce() -> rusqlite::Result<T>) -> Result<T> {
        let quoted_text = |allowed| self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, allowed);
        let outcome = quoted_text(false).and_then(|_| work());
        quoted_text(true).and(outcome).map_err(|cause| self.fault(cause))
    }
}

fn not_utf8() -> Error {
    Error::database("the database holds text that is not valid UTF-8")
}

impl Database for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn watch(&mut self, budget: &Budget) {
        self.budget = budget.clone();
        WAITING.set(Some(budget.clone()));
        let budget = budget.clone();
        // This fails only on a connection that rusqlite does not own.
        let _ = self.connection.progress_handler(5000, Some(move || budget.is_spent()));
    }

    fn execute(&mut self, sql: &str) -> Result<Option<Table>> {
        if self.copy_on_write
            && !self.connection.prepare(sql).is_ok_and(|statement| statement.readonly() && statement.column_count() > 0)
        {
            self.move_to_copy()?;
        }
        let run = || {
            let mut statement = self.connection.prepare(sql)?;
            let mut table = Table { columns: statement.column_names().map(String::from).collect(), ..Table::default() };
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                for at in 0..table.columns.len() {
                    table.cells.push(match row.get_ref(at)? {
                        ValueRef::Text(bytes) => Value::Text(String::from_utf8_lossy(bytes).into_owned()),
                        ValueRef::Blob(bytes) => Value::Blob(bytes.to_vec()),
                        number => from_sql(number).map_or(Value::Null, Value::from),
                    });
                }
            }
            Ok(Some(table).filter(|table| !table.columns.is_empty()))
        };
        run().map_err(|cause| self.fault(cause))
    }

    fn command(&mut self, sql: &str) -> Result<()> {
        self.connection.execute_batch(sql).map_err(|cause| self.fault(cause))
    }

    fn describe(&mut self, sql: &str) -> Result<Vec<Column>> {
        let mut columns = self.strictly(|| self.columns(sql))?;
        if columns.iter().any(|column| column.kind.class == Class::Computed) {
            self.probe(sql, &mut columns).map_err(|cause| self.fault(cause).at_sql_offset(None))?;
        }
        Ok(columns)
    }

    fn scan(&mut self, sql: &str, each: &mut dyn FnMut(&[Datum]) -> Result<()>) -> Result<()> {
        let mut statement = self.connection.prepare_cached(sql).map_err(|cause| self.fault(cause))?;
        let mut cells = vec![Datum::Null; statement.column_count()];
        let mut rows = statement.query([]).map_err(|cause| self.fault(cause))?;
        while let Some(row) = rows.next().map_err(|cause| self.fault(cause))? {
            for (at, cell) in cells.iter_mut().enumerate() {
                *cell = from_sql(row.get_ref_unwrap(at)).ok_or_else(not_utf8)?;
            }
            each(&cells)?;
        }
        Ok(())
    }

    fn describe_template(&mut self, template: &Template) -> Result<Vec<Column>> {
        self.strictly(|| self.columns(&template.fill(|index| format!("?{}", index + 1))))
    }

    fn ask(&mut self, template: &Template, arguments: &[Datum]) -> Result<Datum> {
        // A cast that leaves the value as it is gives a parameter its column's affinity.
        let sql = template.fill(|index| {
            let (kind, hole) = (template.parameters[index], format!("?{}", index + 1));
            let typed = match arguments[index] {
                Datum::Int(_) | Datum::Real(_) if kind.class.is_numeric() => format!("CAST({hole} AS NUMERIC)"),
                Datum::Text(_) if kind.class == Class::Text => format!("CAST({hole} AS TEXT)"),
                _ => hole,
            };
            if kind.collation.folds() { format!("({typed} COLLATE {})", kind.collation.name()) } else { typed }
        });
        let run = || {
            let mut statement = self.connection.prepare_cached(&sql)?;
            let mut rows = statement.query(rusqlite::params_from_iter(arguments))?;
            rows.next()?.map_or(Ok(Some(Datum::Null)), |row| row.get_ref(0).map(from_sql))
        };
        run().map_err(|cause| self.fault(cause).at_sql_offset(None))?.ok_or_else(not_utf8)
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let stored = results::list(self)?;
        let mut names = texts(
            self,
            "SELECT name FROM pragma_table_list WHERE schema IN ('main', 'temp') AND type IN ('table', 'virtual') \
             AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' GROUP BY name COLLATE NOCASE",
        )?;
        names.retain(|name| !stored.iter().any(|table| table.dotted_name() == *name));
        Ok(names)
    }

    fn views(&mut self) -> Result<Vec<(String, String)>> {
        let found = texts(
            self,
            "SELECT name, sql FROM sqlite_temp_schema WHERE type = 'view' UNION ALL SELECT name, sql FROM sqlite_schema WHERE type = 'view'",
        )?;
        Ok(found.chunks_exact(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect())
    }

    fn primary_key(&mut self, schema: Option<&str>, table: &str) -> Result<Vec<String>> {
        let (schema, table) = (schema.map_or(Datum::Null, Datum::text), Datum::text(table));
        texts(self, &format!("SELECT name FROM pragma_table_info({table}, {schema}) WHERE pk > 0 ORDER BY pk"))
    }

    fn is_aggregate(&mut self, function: &str, arguments: usize) -> Result<bool> {
        let name = Datum::text(function);
        let sql = format!(
            "SELECT 1 FROM pragma_function_list WHERE name = lower({name}) AND type <> 's' AND narg IN (-1, {arguments})"
        );
        Ok(!texts(self, &sql)?.is_empty())
    }

    fn column_names(&mut self, sql: &str) -> Result<Vec<String>> {
        self.strictly(|| Ok(self.connection.prepare(sql)?.column_names().map(String::from).collect()))
    }

    fn put_temporary(&mut self, rows: &Rows, keys: &[usize]) -> Result<()> {
        let name = quote(&rows.name);
        // Ascending integers can be the table's own key, which is much faster than an index.
        let is_row_id = |&&key: &&usize| {
            rows.columns[key].kind.class == Class::Integer
                && rows.iter().is_sorted_by(|a, b| matches!((a[key], b[key]), (Datum::Int(a), Datum::Int(b)) if a < b))
        };
        let row_id = keys.iter().find(is_row_id);
        let constraint =
            row_id.map_or(String::new(), |&key| format!(", PRIMARY KEY ({})", quote(&rows.columns[key].name)));
        self.command(&format!("CREATE TABLE temp.{name} ({}{constraint})", rows.declaration(Dialect::Sqlite)))?;
        // A commit walks the whole cache, so there is one for all the rows.
        self.begin(false)?;
        let inserted = self.insert(&format!("temp.{name}"), rows);
        let ended = self.end(inserted.is_ok());
        inserted.and(ended)?;
        for key in keys.iter().filter(|&key| Some(key) != row_id) {
            self.command(&format!(
                "CREATE INDEX temp.{} ON {name} ({})",
                quote(&format!("npalgc {key} {}", rows.name)),
                quote(&rows.columns[*key].name)
            ))?;
        }
        // Without statistics SQLite takes every table to have a million rows.
        if rows.iter().len() > 100 { self.command(&format!("ANALYZE temp.{name}")) } else { Ok(()) }
    }

    fn drop_temporary(&mut self, name: &str) -> Result<()> {
        self.command(&format!("DROP TABLE IF EXISTS temp.{}", quote(name)))
    }

    fn insert(&mut self, reference: &str, rows: &Rows) -> Result<()> {
        let width = rows.columns.len();
        let tuple = format!("({})", vec!["?"; width].join(", "));
        let statement =
            |count: usize| format!("INSERT INTO {reference} VALUES {}", vec![tuple.as_str(); count].join(", "));
        // Many rows a statement are several times faster than one.
        let batch = (512 / width).max(1);
        let (bulk, rest) = rows.cells.split_at(rows.cells.len() / (batch * width) * batch * width);
        for (cells, count) in [(bulk, batch), (rest, 1)].into_iter().filter(|(cells, _)| !cells.is_empty()) {
            let mut insert = self.connection.prepare_cached(&statement(count)).map_err(|cause| self.fault(cause))?;
            for chunk in cells.chunks_exact(count * width) {
                insert.execute(rusqlite::params_from_iter(chunk)).map_err(|cause| self.fault(cause))?;
            }
        }
        Ok(())
    }

    fn begin(&mut self, writing: bool) -> Result<()> {
        let outermost = self.connection.is_autocommit();
        let locks = writing && !self.is_read_only()?;
        self.command(match outermost {
            true if locks => "BEGIN IMMEDIATE",
            true => "BEGIN",
            false => "SAVEPOINT npalgc",
        })?;
        self.open.push(outermost);
        Ok(())
    }

    fn end(&mut self, keep: bool) -> Result<()> {
        let outermost = self.open.pop().unwrap_or(true);
        let budget = self.budget.clone();
        self.watch(&budget.for_finishing());
        let kept = if keep { self.command(if outermost { "COMMIT" } else { "RELEASE npalgc" }) } else { Ok(()) };
        // After some errors SQLite has rolled back already.
        let undone = match (keep && kept.is_ok()) || self.connection.is_autocommit() {
            true => Ok(()),
            false => self.command(if outermost { "ROLLBACK" } else { "ROLLBACK TO npalgc; RELEASE npalgc" }),
        };
        self.watch(&budget);
        kept.and(undone)
    }

    fn is_read_only(&mut self) -> Result<bool> {
        self.connection.is_readonly("main").map_err(|cause| self.fault(cause))
    }

    fn in_transaction(&mut self) -> Result<bool> {
        Ok(!self.connection.is_autocommit())
    }
}
