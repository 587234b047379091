//! One file: unpacks and decodes it, and hands it to the reader of its format.

use std::path::Path;

use super::typing::Raw;
use super::{Format, Loaded, Origin, Reader, Settings, ending, place_of, unpack};
use crate::base::source::Place;
use crate::base::{Budget, Datum, Error, Result, Value, encoding, panics};
use crate::database::{Class, Rows};

pub struct File<'a> {
    pub name: &'a str,
    /// The name of its table, if it has just one and does not name that itself.
    pub table: &'a str,
    /// Whether the user gave that name.
    pub is_named: bool,
    pub settings: &'a Settings,
    pub budget: &'a Budget,
    pub warnings: &'a mut Vec<Error>,
}

pub fn read(
    path: &Path,
    given: Option<&str>,
    settings: &Settings,
    budget: &Budget,
    warnings: &mut Vec<Error>,
) -> Result<Vec<Loaded>> {
    let (name, (ending, is_packed)) = (path.display().to_string(), ending(path));
    let size = path.metadata().map_err(|cause| Error::io("read", path, &cause))?.len();
    if Format::of(&ending).is_none() && !(given.is_some() && ending.is_empty()) {
        return Err(Error::unsupported(format_args!("the kind of the data file {name}")).hint(
            "the ending must be .csv, .tsv, .txt, .xlsx, .xls, .ods, .parquet, .json, .jsonl, .col, .clq, .gr or .lp, perhaps with .gz",
        ));
    }
    budget.reserve(size as f64, || format!("reading {name}"))?;
    let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, &cause))?;
    let bytes = if is_packed { unpack::gunzip(&name, &bytes, budget)? } else { bytes };
    let unpacked = if is_packed { path.with_extension("") } else { path.to_owned() };
    let stem = unpacked.file_stem().unwrap_or_default().to_string_lossy();
    File { name: &name, table: given.unwrap_or(&stem), is_named: given.is_some(), settings, budget, warnings }
        .tables(&ending, bytes)
}

impl File<'_> {
    /// The tables of a file whose name ends in `ending`.
    pub fn tables(&mut self, ending: &str, bytes: Vec<u8>) -> Result<Vec<Loaded>> {
        let (name, format) = (self.name, Format::of(ending).unwrap_or(Format::Delimited));
        let tables = match format {
            Format::Workbook => panics::survive(|| self.workbook(&bytes)),
            Format::Parquet => panics::survive(|| Ok(vec![self.parquet(bytes)?])),
            _ => Some(self.text(format, ending, bytes)),
        };
        tables.unwrap_or_else(|| {
            Err(Error::input(format!("{name} is damaged, or holds a type of value that is not supported")))
        })
    }

    fn text(&mut self, format: Format, ending: &str, bytes: Vec<u8>) -> Result<Vec<Loaded>> {
        let name = self.name;
        self.budget.reserve(bytes.len() as f64 * 5.0, || format!("reading {name}"))?;
        let decoded = encoding::decode_from(name, bytes, self.settings.encoding)?;
        // A file whose first line ends in a bare line feed may hold carriage returns as data, as the files written here do.
        let keeps_returns =
            ending == "csv" && decoded.text.find(['\r', '\n']).is_some_and(|at| decoded.text[at..].starts_with('\n'));
        let text = if keeps_returns { decoded.text.as_str().into() } else { encoding::unix_lines(&decoded.text) };
        if let Some(at) = text.find(|c: char| !c.is_ascii()).filter(|_| decoded.assumed_legacy) {
            let warning = Error::input("this file is not UTF-8, and is read as Windows-1252");
            let hint =
                "if this line looks wrong, save the file as UTF-8, or name its encoding, as in --encoding windows-1251";
            self.warnings.push(warning.placed(place_of(name, &text, Origin::Text, &text[at..at])).hint(hint));
        }
        if matches!(format, Format::Json | Format::JsonLines) {
            return self.json(&text, format == Format::JsonLines);
        }
        let (table, settings, budget) = (self.table, self.settings, self.budget);
        let mut reader =
            Reader { name, text: &text, table, origin: Origin::Text, settings, budget, warnings: self.warnings };
        let plain = |tables: Vec<Rows>| tables.into_iter().map(|rows| Loaded::plain(rows, name)).collect();
        match format {
            Format::Graph => reader.graph().map(plain),
            Format::Facts => reader.facts().map(plain),
            _ => Ok(vec![reader.csv(ending)?]),
        }
    }

    /// A table of a format whose values have types.
    pub(super) fn typed_table(
        &mut self,
        table: &str,
        mut columns: Vec<String>,
        mut cells: Vec<Datum>,
    ) -> Result<Loaded> {
        if let Some(unpivot) = self.settings.unpivot(table) {
            let heading =
                |name: &String| super::cells::number(name, super::Decimal::Point).unwrap_or(Datum::text(name));
            cells = unpivot.cells(&Vec::from_iter(columns.iter().map(heading)), &cells, |cell| !cell.is_null())?;
            columns = unpivot.columns.clone();
        }
        let (name, mut seen) = (self.name, rustc_hash::FxHashSet::default());
        let has_nul = |cell: &Datum| matches!(cell, Datum::Text(text) if text.contains('\0'));
        if let Some(repeated) = columns.iter().find(|column| !seen.insert(column.to_lowercase())) {
            return Err(Error::input(format!("{name}: two columns of `{table}` are named `{repeated}`")));
        } else if columns.is_empty() {
            return Err(Error::input(format!("{name}: the table `{table}` is empty, and names no columns")));
        } else if cells.iter().any(has_nul) || columns.iter().any(|column| column.contains('\0')) {
            return Err(Error::input(format!("{name}: a text of `{table}` holds a NUL character")));
        }
        let kept = Vec::from_iter(columns.iter().map(|column| self.settings.keeps(table, column)));
        for (cell, _) in
            cells.iter_mut().zip(kept.iter().cycle()).filter(|(cell, kept)| **kept && cell.as_f64().is_some())
        {
            *cell = Datum::text(&Value::from(*cell).to_string());
        }
        let mut rows = Rows::inferred(table, columns, cells);
        // Whole numbers among decimals are decimals too, as in a CSV file.
        let mixed = rows.columns.iter_mut().filter(|column| column.kind.class == Class::Numeric);
        mixed.for_each(|column| column.kind.class = Class::Real);
        let shown = rows.clone();
        let place = |row: usize, column: usize| {
            let value = Value::from(shown.cells[row * shown.columns.len() + column]);
            let text = format!("{}: {value}", shown.columns[column].name);
            Place { file: format!("{name}[{table}]"), line: row + 1, column: 1, width: text.chars().count(), text }
        };
        Ok(Raw { rows, kept, keeps_fractions: false, place: &place }.typed(name, self.warnings))
    }
}
