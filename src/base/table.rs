//! Tables as the library hands them out.

use std::fmt;

use super::datum::hex;

/// One cell of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// SQL's NULL.
    Null,
    /// A whole number.
    Integer(i64),
    /// A decimal number.
    Real(f64),
    /// The digits of a PostgreSQL `numeric` that a float would change.
    Decimal(String),
    /// Text. PostgreSQL's dates, timestamps and other types come in their text form.
    Text(String),
    /// Bytes.
    Blob(Vec<u8>),
    /// A PostgreSQL boolean.
    Boolean(bool),
}

/// For people: text without quotes, and a blob in hexadecimal.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => out.write_str("NULL"),
            Value::Integer(n) => write!(out, "{n}"),
            Value::Real(x) => write!(out, "{x:?}"),
            Value::Text(text) | Value::Decimal(text) => out.write_str(text),
            Value::Blob(bytes) => write!(out, "x'{}'", hex(bytes)),
            Value::Boolean(truth) => write!(out, "{truth}"),
        }
    }
}

/// Named columns and their rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
    /// Row after row.
    pub(crate) cells: Vec<Value>,
}

impl Table {
    /// The table's name; empty for the rows of a plain `SELECT`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The rows, each with one value for each column.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> {
        self.cells.chunks_exact(self.columns.len().max(1))
    }
}
