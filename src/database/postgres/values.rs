//! PostgreSQL's types, and its values in the text form in which they travel.

use tokio_postgres::types::{Kind, Type};

use crate::base::decimal::Decimal;
use crate::base::{Datum, Error, Result, Value};
use crate::database::{Class, Collation, ColumnType};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

pub fn column_type(kind: &Type) -> ColumnType {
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

pub fn parse(text: Option<&str>, kind: ColumnType) -> Result<Datum> {
    let class = kind.class;
    let Some(text) = text else { return Ok(Datum::Null) };
    let refuse = || Error::unsupported(format_args!("the number {text}"));
    match class {
        Class::Boolean => Ok(Datum::Int((text == "t").into())),
        Class::Numeric => Decimal::parse(text).map(Datum::Decimal).ok_or_else(refuse),
        Class::Integer | Class::Real => match Datum::parse_number(text).ok_or_else(refuse)? {
            Datum::Int(n) if class == Class::Real => Ok(Datum::Real(n as f64)),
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
pub fn text_form(value: Datum, kind: ColumnType) -> String {
    match value.key() {
        _ if kind.class == Class::Numeric && matches!(value, Datum::Decimal(_)) => value.to_string(),
        Datum::Blob(digits) => format!("\\x{digits}"),
        other => Value::from(other).to_string(),
    }
}

pub fn literal(value: Datum, kind: ColumnType) -> String {
    let text = if value.is_null() { "NULL".to_owned() } else { Dialect::Postgres.quote_text(&text_form(value, kind)) };
    let cast = format!("CAST({text} AS {})", kind.declaration(Dialect::Postgres));
    kind.named_collation.map_or(cast.clone(), |collation| format!("({cast} COLLATE {collation})"))
}
