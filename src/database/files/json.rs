//! JSON and JSON Lines: lists of records, columns, `columns` with `rows`, and objects of such tables.

use indexmap::IndexSet;
use serde_json::{Map, Value as Json};

use super::typing::flag;
use super::{File, Loaded};
use crate::base::error::plural;
use crate::base::source::Place;
use crate::base::{Datum, Error, Result};

/// A list or an object inside a cell stays JSON text, as does a whole number that is too large to be exact.
fn datum(value: &Json) -> Datum {
    match value {
        Json::Null => Datum::Null,
        Json::Bool(truth) => Datum::text(flag(*truth)),
        Json::Number(own) if let Some(whole) = own.as_i64() => Datum::Int(whole),
        Json::Number(own) if own.is_f64() => own.as_f64().map_or(Datum::Null, Datum::real),
        Json::String(text) => Datum::text(text),
        other => Datum::text(&other.to_string()),
    }
}

/// The names and the rows of `{"columns": […], "rows": […]}`, which pandas calls `data`.
fn split_form(object: &Map<String, Json>) -> Option<(Vec<String>, &Vec<Json>)> {
    let name = |own: &Json| own.as_str().map_or(own.to_string(), String::from);
    let rows = object.get("rows").or(object.get("data"))?.as_array()?;
    Some((object.get("columns")?.as_array()?.iter().map(name).collect(), rows))
}

/// A column as a list, or as an object by row.
fn column_values(column: &Json) -> Option<Vec<&Json>> {
    let values: Vec<&Json> = match column {
        Json::Array(values) => values.iter().collect(),
        Json::Object(values) if values.keys().all(|key| key.parse::<u64>().is_ok()) => values.values().collect(),
        _ => return None,
    };
    values.iter().all(|value| !value.is_object() && !value.is_array()).then_some(values)
}

impl File<'_> {
    pub(super) fn json(&mut self, text: &str, has_lines: bool) -> Result<Vec<Loaded>> {
        self.budget.reserve(text.len() as f64 * 20.0, || format!("reading {}", self.name))?;
        let values = serde_json::Deserializer::from_str(text).into_iter::<Json>().collect::<Result<Vec<_>, _>>();
        let values = values.map_err(|cause| self.json_fault(text, &cause))?;
        self.budget.check()?;
        let is_ours = |value: &&Json| value["kind"] == "result" && value["tables"].is_object();
        match (values.iter().rfind(is_ours).map(|result| &result["tables"]), &values[..]) {
            (Some(Json::Object(tables)), _) => self.json_tables(tables),
            (_, [Json::Array(records)]) => Ok(vec![self.json_records(self.table, records)?]),
            (_, [only @ Json::Object(object)]) if !has_lines || split_form(object).is_some() => {
                self.json_table(self.table, only).map_or_else(|| self.json_tables(object), |table| Ok(vec![table?]))
            }
            _ => Ok(vec![self.json_records(self.table, &values)?]),
        }
    }

    fn json_fault(&self, text: &str, cause: &serde_json::Error) -> Error {
        let line: usize = text.split_inclusive('\n').take(cause.line().saturating_sub(1)).map(str::len).sum();
        let at = (line + cause.column().saturating_sub(1)).min(text.len());
        let said = cause.to_string();
        let message = format!("this is not JSON: {}", said.split(" at line ").next().unwrap_or_default());
        Error::input(message).placed(Place::of(self.name, text, at..at))
    }

    fn no_table(&self, what: &str) -> Error {
        Error::input(format!("{}: {what}", self.name))
            .hint("a table is a list of objects, such as [{\"name\": \"tent\", \"kg\": 5}]")
    }

    /// The members that are no tables are named in a warning.
    fn json_tables(&mut self, object: &Map<String, Json>) -> Result<Vec<Loaded>> {
        let (mut tables, mut skipped) = (Vec::new(), Vec::new());
        let is_lone = object.values().filter(|own| own.is_array() || own.is_object()).count() == 1;
        for (name, value) in object {
            match self.json_table(if is_lone && self.is_named { self.table } else { name }, value) {
                Some(table) => tables.push(table?),
                None => skipped.push(format!("`{name}`")),
            }
        }
        if tables.is_empty() {
            return Err(self.no_table("there is no table in it"));
        } else if !skipped.is_empty() {
            self.warnings.push(self.no_table(&format!("what is no table is skipped: {}", skipped.join(", "))));
        }
        Ok(tables)
    }

    /// None if the value has none of the forms of a table.
    fn json_table(&mut self, name: &str, value: &Json) -> Option<Result<Loaded>> {
        let object = match value {
            Json::Array(records) => return records.first()?.is_object().then(|| self.json_records(name, records)),
            other => other.as_object().filter(|object| !object.is_empty())?,
        };
        if let Some((columns, rows)) = split_form(object) {
            let fits = |row: &Json| row.as_array().is_some_and(|cells| cells.len() == columns.len());
            if let Some(at) = rows.iter().position(|row| !fits(row)) {
                let message = format!(
                    "{}: row {} of `{name}` is not a list of {}",
                    self.name,
                    at + 1,
                    plural(columns.len(), "value")
                );
                return Some(Err(Error::input(message)));
            }
            return Some(self.typed_table(
                name,
                columns,
                rows.iter().filter_map(Json::as_array).flatten().map(datum).collect(),
            ));
        }
        let columns: Vec<Vec<&Json>> = object.values().map(column_values).collect::<Option<_>>()?;
        let keys = |column: &'_ Json| column.as_object().map(|own| Vec::from_iter(own.keys().cloned()));
        let first = object.values().next().and_then(keys);
        if columns.iter().any(|own| own.len() != columns[0].len()) || object.values().any(|own| keys(own) != first) {
            return Some(Err(self.no_table(&format!("the columns of `{name}` do not have the same rows"))));
        }
        let cells =
            (0..columns[0].len()).flat_map(|row| columns.iter().map(move |column| datum(column[row]))).collect();
        Some(self.typed_table(name, object.keys().cloned().collect(), cells))
    }

    /// A key that a record lacks is NULL there.
    fn json_records(&mut self, name: &str, records: &[Json]) -> Result<Loaded> {
        if let Some(at) = records.iter().position(|record| !record.is_object()) {
            return Err(self.no_table(&format!("record {} is not an object", at + 1)));
        }
        let keys: IndexSet<&String> = records.iter().filter_map(Json::as_object).flat_map(Map::keys).collect();
        self.budget.reserve(records.len() as f64 * keys.len() as f64 * 32.0, || format!("reading {}", self.name))?;
        let cells = records.iter().flat_map(|record| keys.iter().map(|&key| datum(&record[key]))).collect();
        self.typed_table(name, keys.into_iter().cloned().collect(), cells)
    }
}
