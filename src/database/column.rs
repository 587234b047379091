//! Columns, their types, and typed rows.

use ustr::Ustr;

use crate::base::{Datum, Table, Value};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

/// SQLite's affinity, or the family of a PostgreSQL type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Real,
    Numeric,
    Text,
    /// An SQLite column declared with no type, or as `BLOB`.
    Untyped,
    /// An SQLite expression, which has no affinity.
    Computed,
    Boolean,
    /// A PostgreSQL date, timestamp or uuid: two are equal exactly if their texts are.
    Canonical,
    /// Any other PostgreSQL type. Only the database can compare two of them.
    Foreign,
}

impl Class {
    pub fn is_numeric(self) -> bool {
        matches!(self, Class::Integer | Class::Real | Class::Numeric)
    }

    /// The affinity of a declared type, by SQLite's rules.
    pub fn of_declared(declared: &str) -> Class {
        let declared = declared.to_ascii_uppercase();
        let has = |parts: &[&str]| parts.iter().any(|part| declared.contains(part));
        match () {
            _ if has(&["INT"]) => Class::Integer,
            _ if has(&["CHAR", "CLOB", "TEXT"]) => Class::Text,
            _ if has(&["BLOB"]) || declared.is_empty() => Class::Untyped,
            _ if has(&["REAL", "FLOA", "DOUB"]) => Class::Real,
            _ => Class::Numeric,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Collation {
    Binary,
    NoCase,
    RightTrim,
    /// PostgreSQL's text under a locale: equal as bytes are, in an order that only the database knows.
    Locale,
    /// SQLite's `BINARY` in a UTF-16 database, which orders the bytes of that encoding. No column has it.
    Utf16 {
        big_endian: bool,
    },
}

impl Collation {
    pub fn named(name: &str) -> Option<Collation> {
        [Self::Binary, Self::NoCase, Self::RightTrim].into_iter().find(|known| known.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Binary | Self::Utf16 { .. } => "BINARY",
            Self::NoCase => "NOCASE",
            Self::RightTrim => "RTRIM",
            Self::Locale => "of the locale",
        }
    }

    /// Whether different texts can be equal.
    pub fn folds(self) -> bool {
        matches!(self, Self::NoCase | Self::RightTrim)
    }

    /// A value that compares as bytes the way `value` does under this collation.
    pub fn fold(self, value: Datum) -> Datum {
        match (self, value) {
            (Self::NoCase, Datum::Text(text)) => Datum::text(&text.to_ascii_lowercase()),
            (Self::RightTrim, Datum::Text(text)) => Datum::text(text.trim_end_matches(' ')),
            (Self::Utf16 { big_endian }, Datum::Text(text)) => {
                let bytes = text
                    .encode_utf16()
                    .flat_map(|unit| if big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() });
                Datum::text(&crate::base::datum::hex(&Vec::from_iter(bytes)))
            }
            _ => value,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColumnType {
    pub class: Class,
    pub collation: Collation,
    /// PostgreSQL's name of the type, as SQL.
    pub postgres: Option<Ustr>,
    /// PostgreSQL's name of the collation, as SQL, if it is not the database's.
    pub named_collation: Option<Ustr>,
    /// Whether it can hold values that its affinity would convert.
    pub is_mixed: bool,
    /// Whether it is a float of PostgreSQL that was worked out in exact decimals.
    pub is_reckoned: bool,
}

impl ColumnType {
    pub const INTEGER: ColumnType = ColumnType::of(Class::Integer);
    pub const COMPUTED: ColumnType = ColumnType::of(Class::Computed);

    pub const fn of(class: Class) -> Self {
        Self {
            class,
            collation: Collation::Binary,
            postgres: None,
            named_collation: None,
            is_mixed: false,
            is_reckoned: false,
        }
    }

    pub fn is_float4(self) -> bool {
        self.postgres.is_some_and(|name| name.ends_with("\"float4\""))
    }

    /// The type as it is written in `CREATE TABLE`.
    pub fn declaration(self, dialect: Dialect) -> String {
        if dialect == Dialect::Postgres {
            let plain = match self.class {
                Class::Integer => "bigint",
                Class::Real | Class::Numeric => "numeric",
                Class::Boolean => "boolean",
                _ => "text",
            };
            return self.postgres.map_or(plain, |name| name.as_str()).to_owned();
        }
        let name = match self.class {
            Class::Integer | Class::Boolean => "INTEGER",
            Class::Real => "REAL",
            Class::Numeric => "NUMERIC",
            Class::Text => "TEXT",
            _ => "",
        };
        if self.collation.folds() { format!("{name} COLLATE {}", self.collation.name()) } else { name.to_owned() }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub kind: ColumnType,
}

/// A table in memory.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    pub name: String,
    pub columns: Vec<Column>,
    /// Row after row.
    pub cells: Vec<Datum>,
}

impl Rows {
    /// A table whose column types are those that its values have.
    pub fn inferred(name: &str, columns: impl IntoIterator<Item = String>, cells: Vec<Datum>) -> Rows {
        let names: Vec<String> = columns.into_iter().collect();
        let class = |column: usize| {
            let values = || cells.iter().skip(column).step_by(names.len()).filter(|cell| !cell.is_null());
            match () {
                _ if values().next().is_none() => Class::Untyped,
                _ if values().all(|cell| matches!(cell, Datum::Int(_))) => Class::Integer,
                _ if values().all(|cell| matches!(cell, Datum::Real(_))) => Class::Real,
                _ if values().all(|cell| cell.as_f64().is_some()) => Class::Numeric,
                _ if values().all(|cell| matches!(cell, Datum::Text(_))) => Class::Text,
                _ => Class::Untyped,
            }
        };
        let column = |(at, name): (usize, &String)| Column { name: name.clone(), kind: ColumnType::of(class(at)) };
        Rows { name: name.to_owned(), columns: names.iter().enumerate().map(column).collect(), cells }
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, Datum> {
        self.cells.chunks_exact(self.columns.len().max(1))
    }

    /// Sorts the rows and drops repeats. Whole numbers become integers.
    pub fn into_set(mut self) -> Rows {
        self.cells.iter_mut().for_each(|cell| *cell = cell.key());
        if !self.iter().is_sorted_by(|a, b| Datum::order_rows(a, b).is_lt()) {
            let mut sorted: Vec<&[Datum]> = self.iter().collect();
            sorted.sort_unstable_by(|a, b| Datum::order_rows(a, b));
            sorted.dedup();
            self.cells = sorted.concat();
        }
        self
    }

    /// Takes the affinity from each column whose values SQLite would change on storing them, as a `UNION` can cause.
    pub fn loosen_types(&mut self) {
        let width = self.columns.len();
        for (at, column) in self.columns.iter_mut().enumerate() {
            let changes = |cell: &Datum| match column.kind.class {
                Class::Text => cell.as_f64().is_some(),
                class => class.is_numeric() && crate::base::arithmetic::numeric_affinity(*cell) != *cell,
            };
            if self.cells.iter().skip(at).step_by(width).any(changes) {
                column.kind.class = Class::Untyped;
            }
        }
    }

    /// The parenthesised part of `CREATE TABLE`.
    pub fn declaration(&self, dialect: Dialect) -> String {
        let column = |column: &Column| {
            let collation = column.kind.named_collation.map_or(String::new(), |name| format!(" COLLATE {name}"));
            format!("{} {}{collation}", quote(&column.name), column.kind.declaration(dialect))
        };
        self.columns.iter().map(|each| column(each).trim_end().to_owned()).collect::<Vec<_>>().join(", ")
    }

    pub fn to_table(&self) -> Table {
        let value = |(&cell, column): (&Datum, &Column)| match cell {
            Datum::Int(truth) if column.kind.class == Class::Boolean => Value::Boolean(truth != 0),
            _ => cell.into(),
        };
        Table {
            name: self.name.clone(),
            columns: self.columns.iter().map(|column| column.name.clone()).collect(),
            cells: self.cells.iter().zip(self.columns.iter().cycle()).map(value).collect(),
        }
    }
}
