//! A PostgreSQL server. Values travel as text, so every type can pass through.

use std::io::Write;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use postgres::error::{ErrorPosition, SqlState};
use postgres::types::{Kind, Type};
use postgres::{Client, SimpleQueryMessage};

use super::postgres_connection::{connect, reason};
use super::{Access, Class, Collation, Column, ColumnType, Database, Rows, Template, results, texts};
use crate::base::{Budget, Datum, Error, Result, Table, Value};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

pub struct Postgres {
    client: Client,
    budget: Budget,
    /// The budget of the statement that is running, if one is, for the thread that cancels it.
    running: Arc<Mutex<Option<Budget>>>,
    /// With [`Access::Scratch`] all happens in one transaction that is never committed.
    scratch: bool,
    /// Whether the user's statements have opened a transaction inside the scratch one.
    user_savepoint: bool,
    /// For each [`Database::begin`] still open, whether it started the transaction, and the inline tables then.
    open: Vec<(bool, usize)>,
    /// A read-only session can have no temporary tables, so their rows are written into each query instead.
    inline_tables: Vec<Rows>,
}

impl Postgres {
    pub fn open(url: &str, access: Access, budget: &Budget) -> Result<Self> {
        let (client, tls) = connect(url, budget)?;
        let running = Arc::new(Mutex::new(None));
        let (watched, token): (Weak<Mutex<Option<Budget>>>, _) = (Arc::downgrade(&running), client.cancel_token());
        std::thread::spawn(move || {
            while let Some(running) = watched.upgrade() {
                // The lock is held while cancelling, so that the request cannot hit a later statement.
                if let Ok(budget) = running.lock()
                    && budget.as_ref().is_some_and(Budget::is_spent)
                {
                    let _ = token.cancel_query(tls.clone());
                    std::thread::sleep(Duration::from_millis(50));
                }
                drop(running);
                std::thread::sleep(Duration::from_millis(50));
            }
        });
        let scratch = access == Access::Scratch;
        let mut database = Self {
            client,
            budget: budget.clone(),
            running,
            scratch,
            user_savepoint: false,
            open: Vec::new(),
            inline_tables: Vec::new(),
        };
        database.command("SET DateStyle = ISO; SET extra_float_digits = 1; SET standard_conforming_strings = on")?;
        if scratch {
            database.command("BEGIN ISOLATION LEVEL REPEATABLE READ")?;
        }
        Ok(database)
    }

    fn call<T>(&mut self, sql: &str, request: impl FnOnce(&mut Client) -> Result<T, postgres::Error>) -> Result<T> {
        let set =
            |running: &Mutex<Option<Budget>>, budget| running.lock().map(|mut slot| *slot = budget).unwrap_or_default();
        set(&self.running, Some(self.budget.clone()));
        let outcome = request(&mut self.client);
        set(&self.running, None);
        outcome.map_err(|cause| match (cause.as_db_error(), self.budget.check()) {
            (Some(server), Err(spent)) if *server.code() == SqlState::QUERY_CANCELED => spent,
            (Some(server), _) if server.severity() == "ERROR" => {
                let offset = match server.position() {
                    Some(&ErrorPosition::Original(at)) => {
                        sql.char_indices().nth(at as usize - 1).map(|(offset, _)| offset)
                    }
                    _ => None,
                };
                let error = Error::database(server.message()).at_sql_offset(offset);
                server.detail().or(server.hint()).into_iter().fold(error, Error::hint)
            }
            _ => Error::database(format!("the connection to PostgreSQL was lost: {}", reason(&cause))),
        })
    }

    fn with_inline_tables(&self, sql: &str) -> String {
        let lowered = sql.to_lowercase();
        let named = |rows: &&Rows| lowered.contains(&rows.name.to_lowercase().replace('"', "\"\""));
        let definition = |rows: &Rows| {
            let array = |(at, column): (usize, &Column)| {
                let values: Vec<String> = rows.iter().map(|row| literal(row[at], column.kind)).collect();
                format!("ARRAY[{}]::{}[]", values.join(", "), column.kind.declaration(Dialect::Postgres))
            };
            let names: Vec<String> = rows.columns.iter().map(|column| quote(&column.name)).collect();
            let arrays: Vec<String> = rows.columns.iter().enumerate().map(array).collect();
            format!("{}({}) AS (SELECT * FROM unnest({}))", quote(&rows.name), names.join(", "), arrays.join(", "))
        };
        let tables: Vec<String> = self.inline_tables.iter().filter(named).map(definition).collect();
        if tables.is_empty() {
            sql.to_owned()
        } else {
            format!("WITH {} SELECT * FROM ({sql}) AS npalgc_query", tables.join(", "))
        }
    }

    fn columns(&mut self, sql: &str) -> Result<Vec<Column>> {
        let sql = self.with_inline_tables(sql);
        let statement = self.call(&sql, |client| client.prepare(&sql))?;
        Ok(statement
            .columns()
            .iter()
            .map(|column| Column { name: column.name().to_owned(), kind: column_type(column.type_()) })
            .collect())
    }

    /// The rows of a statement, if it has result columns.
    fn rows(&mut self, sql: &str) -> Result<Option<Vec<postgres::SimpleQueryRow>>> {
        let sql = self.with_inline_tables(sql);
        let mut found = None;
        for message in self.call(&sql, |client| client.simple_query(&sql))? {
            match message {
                SimpleQueryMessage::RowDescription(_) => found = Some(Vec::new()),
                SimpleQueryMessage::Row(row) => found.get_or_insert_default().push(row),
                _ => {}
            }
        }
        Ok(found)
    }

    /// What stands in for the user's `BEGIN`, `COMMIT` or `ROLLBACK` inside the scratch transaction.
    fn scratch_control(&mut self, words: &[String]) -> Result<Option<&'static str>> {
        let word = |at: usize| words.get(at).map_or("", String::as_str);
        let (replacement, now_open) = match word(0) {
            "PREPARE" | "COMMIT" | "ROLLBACK"
                if word(1) == "PREPARED" || (word(0), word(1)) == ("PREPARE", "TRANSACTION") =>
            {
                return Err(Error::unsupported("a prepared transaction in a command that keeps no change"));
            }
            "ROLLBACK" if word(1) == "TO" || word(2) == "TO" => return Ok(None),
            "BEGIN" | "START" => ("SAVEPOINT npalgc_user", true),
            "COMMIT" | "END" => ("RELEASE npalgc_user", false),
            "ROLLBACK" | "ABORT" => ("ROLLBACK TO npalgc_user; RELEASE npalgc_user", false),
            _ => return Ok(None),
        };
        Ok(Some(if std::mem::replace(&mut self.user_savepoint, now_open) == now_open { "" } else { replacement }))
    }
}

fn column_type(kind: &Type) -> ColumnType {
    let class = match *kind {
        Type::INT2 | Type::INT4 | Type::INT8 => Class::Integer,
        Type::FLOAT4 | Type::FLOAT8 => Class::Real,
        Type::NUMERIC => Class::Numeric,
        Type::TEXT | Type::VARCHAR | Type::NAME | Type::UNKNOWN => Class::Text,
        Type::BOOL => Class::Boolean,
        Type::DATE | Type::TIME | Type::TIMESTAMP | Type::TIMESTAMPTZ | Type::UUID | Type::BPCHAR => Class::Canonical,
        _ if matches!(kind.kind(), Kind::Enum(_)) => Class::Canonical,
        _ => Class::Foreign,
    };
    let name = if *kind == Type::UNKNOWN {
        "text".to_owned()
    } else {
        format!("{}.{}", quote(kind.schema()), quote(kind.name()))
    };
    let collation = match *kind {
        Type::BPCHAR => Collation::RightTrim,
        Type::BOOL | Type::DATE | Type::TIME | Type::TIMESTAMP | Type::UUID => Collation::Binary,
        _ if class.is_numeric() => Collation::Binary,
        _ => Collation::Locale,
    };
    ColumnType { collation, postgres: Some(name.as_str().into()), ..ColumnType::of(class) }
}

fn parse(text: Option<&str>, kind: ColumnType) -> Result<Datum> {
    let class = kind.class;
    let Some(text) = text else { return Ok(Datum::Null) };
    let refuse = || Error::unsupported(format_args!("the number {text}, which has no exact 64-bit form,"));
    match class {
        Class::Boolean => Ok(Datum::Int((text == "t").into())),
        Class::Integer | Class::Real | Class::Numeric => match Datum::parse_number(text).ok_or_else(refuse)? {
            Datum::Int(n) if class != Class::Integer && n.unsigned_abs() < 1 << 53 => Ok(Datum::Real(n as f64)),
            Datum::Real(x) if class == Class::Numeric && x.abs() >= 9e15 => Err(refuse()),
            number => Ok(number),
        },
        // Other dates sort as their texts do.
        Class::Canonical
            if kind.collation == Collation::Binary
                && (text.ends_with(" BC") || matches!(text.find('-'), Some(5..=7))) =>
        {
            Err(Error::unsupported(format_args!("the date {text}, which is outside the years 1 to 9999,")))
        }
        _ => Ok(Datum::text(text)),
    }
}

/// The text from which the server reads a value back.
fn text_form(value: Datum) -> String {
    match value.key() {
        Datum::Blob(digits) => format!("\\x{digits}"),
        other => Value::from(other).to_string(),
    }
}

fn literal(value: Datum, kind: ColumnType) -> String {
    let text = if value.is_null() {
        "NULL".to_owned()
    } else {
        format!("E'{}'", text_form(value).replace('\\', "\\\\").replace('\'', "''"))
    };
    format!("CAST({text} AS {})", kind.declaration(Dialect::Postgres))
}

impl Database for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn watch(&mut self, budget: &Budget) {
        self.budget = budget.clone();
    }

    fn execute(&mut self, sql: &str) -> Result<Option<Table>> {
        let words: Vec<String> = sql.split_whitespace().take(3).map(str::to_uppercase).collect();
        if words.first().is_some_and(|word| word == "COPY")
            && ["STDIN", "STDOUT"].iter().any(|end| sql.to_uppercase().contains(end))
        {
            return Err(Error::unsupported("COPY with STDIN or STDOUT")
                .hint("load files with --data, and write them with --out-dir"));
        }
        if self.scratch
            && let Some(replacement) = self.scratch_control(&words)?
        {
            return self.command(replacement).map(|()| None);
        }
        let Some(rows) = self.rows(sql)? else { return Ok(None) };
        let columns = self.columns(sql)?;
        let value = |text: Option<&str>, kind: ColumnType| match parse(text, kind) {
            Ok(Datum::Int(truth)) if kind.class == Class::Boolean => Value::Boolean(truth != 0),
            Ok(datum) => datum.into(),
            Err(_) => Value::Text(text.unwrap_or_default().to_owned()),
        };
        let cells = rows
            .iter()
            .flat_map(|row| columns.iter().enumerate().map(move |(at, column)| value(row.get(at), column.kind)))
            .collect();
        Ok(Some(Table { name: String::new(), columns: columns.into_iter().map(|column| column.name).collect(), cells }))
    }

    fn command(&mut self, sql: &str) -> Result<()> {
        self.call(sql, |client| client.batch_execute(sql))
    }

    fn describe(&mut self, sql: &str) -> Result<Vec<Column>> {
        self.begin(false)?;
        let columns = self.columns(sql);
        self.end(false).and(columns)
    }

    fn scan(&mut self, sql: &str, each: &mut dyn FnMut(&[Datum]) -> Result<()>) -> Result<()> {
        let columns = self.columns(sql)?;
        for row in self.rows(sql)?.unwrap_or_default() {
            each(
                &columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| parse(row.get(at), column.kind))
                    .collect::<Result<Vec<_>>>()?,
            )?;
        }
        Ok(())
    }

    fn describe_template(&mut self, template: &Template) -> Result<Vec<Column>> {
        self.describe(&template.fill(|index| literal(Datum::Null, template.parameters[index])))
    }

    fn ask(&mut self, template: &Template, arguments: &[Datum]) -> Result<Datum> {
        let mut first = None;
        let sql = template.fill(|index| literal(arguments[index], template.parameters[index]));
        let scanned = self.scan(&sql, &mut |row| {
            first = first.or(row.first().copied());
            Ok(())
        });
        scanned.map(|()| first.unwrap_or(Datum::Null)).map_err(|error| error.at_sql_offset(None))
    }

    fn tables(&mut self) -> Result<Vec<String>> {
        let mut names = texts(
            self,
            &format!(
                "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE relkind IN ('r', 'p', 'f') AND NOT relispartition AND pg_table_is_visible(c.oid) AND nspname <> 'pg_catalog' \
             AND coalesce(obj_description(c.oid, 'pg_class'), '') NOT LIKE '{}%' ORDER BY 1",
                results::MARK
            ),
        )?;
        names.extend(self.inline_tables.iter().map(|rows| rows.name.clone()));
        Ok(names)
    }

    /// PostgreSQL binds a view to its tables when it is created, so none can name a guessed table.
    fn views(&mut self) -> Result<Vec<(String, String)>> {
        Ok(Vec::new())
    }

    fn primary_key(&mut self, schema: Option<&str>, table: &str) -> Result<Vec<String>> {
        let path: Vec<String> = schema.into_iter().chain([table]).map(quote).collect();
        texts(
            self,
            &format!(
                "SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid \
             JOIN unnest(indkey) WITH ORDINALITY AS k(number, place) ON number = attnum \
             WHERE indisprimary AND place <= indnkeyatts AND indrelid = to_regclass({}) ORDER BY place",
                literal(Datum::text(&path.join(".")), ColumnType::of(Class::Text))
            ),
        )
    }

    fn is_aggregate(&mut self, function: &str, _: usize) -> Result<bool> {
        let name = literal(Datum::text(function), ColumnType::of(Class::Text));
        Ok(!texts(
            self,
            &format!("SELECT 1 FROM pg_proc WHERE proname = {name} AND (prokind IN ('a', 'w') OR proretset)"),
        )?
        .is_empty())
    }

    fn put_temporary(&mut self, rows: &Rows, keys: &[usize]) -> Result<()> {
        let allowed = "SELECT has_database_privilege(current_database(), 'TEMPORARY') AND NOT current_setting('transaction_read_only')::boolean";
        if texts(self, allowed)? != ["1"] {
            self.inline_tables.push(rows.clone());
            return Ok(());
        }
        let reference = format!("pg_temp.{}", quote(&rows.name));
        self.command(&format!("CREATE TABLE {reference} ({})", rows.declaration(Dialect::Postgres)))?;
        self.insert(&reference, rows)?;
        for column in keys.iter().map(|&key| &rows.columns[key]).filter(|column| column.kind.class != Class::Foreign) {
            self.command(&format!("CREATE INDEX ON {reference} USING hash ({})", quote(&column.name)))?;
        }
        self.command(&format!("ANALYZE {reference}"))
    }

    fn drop_temporary(&mut self, name: &str) -> Result<()> {
        if self.inline_tables.extract_if(.., |rows| rows.name == name).count() > 0 {
            return Ok(());
        }
        self.command(&format!("DROP TABLE IF EXISTS pg_temp.{}", quote(name)))
    }

    fn insert(&mut self, reference: &str, rows: &Rows) -> Result<()> {
        let mut text = Vec::new();
        for (at, &cell) in rows.cells.iter().enumerate() {
            let field = match cell {
                Datum::Null => String::new(),
                _ => format!("\"{}\"", text_form(cell).replace('"', "\"\"")),
            };
            let _ = write!(text, "{field}{}", if (at + 1) % rows.columns.len() == 0 { '\n' } else { ',' });
        }
        let sql = format!("COPY {reference} FROM STDIN (FORMAT csv)");
        self.call(&sql, |client| {
            let mut writer = client.copy_in(&sql)?;
            // A failed write is reported by `finish`, with the server's reason.
            let _ = text.chunks(1 << 16).try_for_each(|chunk| writer.write_all(chunk));
            writer.finish().map(drop)
        })
    }

    fn begin(&mut self, writing: bool) -> Result<()> {
        let outermost = self.open.is_empty() && !self.in_transaction()?;
        self.command(match outermost {
            true if writing => "BEGIN",
            true => "BEGIN ISOLATION LEVEL REPEATABLE READ",
            false => "SAVEPOINT npalgc",
        })?;
        self.open.push((outermost, self.inline_tables.len()));
        Ok(())
    }

    fn end(&mut self, keep: bool) -> Result<()> {
        let (outermost, inline_tables) = self.open.pop().unwrap_or((true, 0));
        if !keep {
            self.inline_tables.truncate(inline_tables);
        }
        let finishing = self.budget.for_finishing();
        let budget = std::mem::replace(&mut self.budget, finishing);
        let ended = self.command(match (outermost, keep) {
            (true, true) => "COMMIT",
            (true, false) => "ROLLBACK",
            (false, true) => "RELEASE npalgc",
            (false, false) => "ROLLBACK TO npalgc; RELEASE npalgc",
        });
        self.budget = budget;
        ended
    }

    fn is_read_only(&mut self) -> Result<bool> {
        Ok(texts(self, "SELECT current_setting('transaction_read_only')")? == ["on"])
    }

    /// Outside a transaction block, a simple query starts its own transaction at the very time it arrives.
    fn in_transaction(&mut self) -> Result<bool> {
        let rows = self.rows("SELECT transaction_timestamp() <> statement_timestamp()")?.unwrap_or_default();
        Ok(rows.first().and_then(|row| row.get(0)) == Some("t"))
    }
}
