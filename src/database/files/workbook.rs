//! Workbooks. Each sheet is written out as the delimited text that it shows, with its texts in quotes and its dates in
//! ISO's spelling, so that one reader finds the header and the types of sheets and of CSV files.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, DataType, Reader as _, SheetType, Sheets, Xlsx};
use chrono::{NaiveDateTime, NaiveTime, SubsecRound, TimeDelta};

use super::typing::flag;
use super::unpack::{archive_size, damaged};
use super::{File, Loaded, Origin, Reader};
use crate::base::{Error, Result};

/// A defined name that says that the workbook is one of ours, whose text cells are text whatever they look like.
pub const OWN_MARK: &str = "npalgc_typed";
/// What spreadsheets call a new sheet.
const DEFAULT_NAMES: [&str; 9] = ["sheet", "tabelle", "feuil", "feuille", "hoja", "foglio", "blad", "planilha", "лист"];

type Bytes<'a> = Cursor<&'a [u8]>;
/// The filled cells, by row and column.
type Cells = BTreeMap<(u32, u32), Data>;

/// A date if it is midnight, and else a timestamp.
pub fn moment(at: NaiveDateTime) -> String {
    if at.time() == NaiveTime::MIN { at.date().to_string() } else { at.to_string() }
}

pub fn clock(since_midnight: TimeDelta) -> String {
    let (seconds, nanoseconds) = (since_midnight.num_seconds().abs(), since_midnight.subsec_nanos().abs());
    let sign = if since_midnight < TimeDelta::zero() { "-" } else { "" };
    let rest = match (seconds % 60, nanoseconds) {
        (0, 0) => String::new(),
        (seconds, 0) => format!(":{seconds:02}"),
        (seconds, _) => format!(":{seconds:02}.{:06}", nanoseconds / 1000),
    };
    format!("{sign}{:02}:{:02}{rest}", seconds / 3600, seconds / 60 % 60)
}

/// OpenDocument's `PT09H30M00S`.
fn iso_duration(text: &str) -> Option<TimeDelta> {
    let parts = text.strip_prefix("PT")?.split_inclusive(['H', 'M', 'S']);
    let seconds = |part: &str| {
        let (amount, unit) = part.split_at_checked(part.len() - 1)?;
        Some(amount.parse::<f64>().ok()? * [("H", 3600.0), ("M", 60.0), ("S", 1.0)].iter().find(|own| own.0 == unit)?.1)
    };
    TimeDelta::try_seconds(parts.map(seconds).sum::<Option<f64>>()?.round() as i64)
}

fn number(value: f64, origin: Origin) -> String {
    // Spreadsheets show 15 digits, and hide the noise of their binary sums behind them.
    let shown = if origin == Origin::OwnSheet || value.fract() == 0.0 {
        value
    } else {
        format!("{value:.14e}").parse().unwrap_or(value)
    };
    if shown.abs() < 9e18 { shown.to_string() } else { format!("{shown:.1}") }
}

fn field(cell: &Data, origin: Origin) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    match cell {
        Data::String(text) if origin == Origin::OwnSheet => quoted(text),
        Data::String(text) => quoted(super::records::trim(text)),
        Data::Float(value) => number(*value, origin),
        Data::Bool(truth) => flag(*truth).to_owned(),
        Data::DateTime(own) if own.is_duration() || own.as_f64() < 1.0 => {
            TimeDelta::try_seconds((own.as_f64() * 86_400.0).round() as i64).map_or(cell.to_string(), clock)
        }
        Data::DateTime(_) | Data::DateTimeIso(_) => {
            cell.as_datetime().map_or(cell.to_string(), |at| moment(at.round_subsecs(0)))
        }
        Data::DurationIso(text) => iso_duration(text).map_or(quoted(text), clock),
        _ => cell.to_string(),
    }
}

/// The name of a cell, such as `C7`.
fn address((row, column): (u32, u32)) -> String {
    format!("{}{}", rust_xlsxwriter::utility::column_number_to_name(column as u16), row + 1)
}

impl File<'_> {
    pub(super) fn workbook(&mut self, bytes: &[u8]) -> Result<Vec<Loaded>> {
        let size = archive_size(self.name, bytes, self.budget)?;
        self.budget.reserve(size as f64 * 4.0, || format!("reading {}", self.name))?;
        let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
            .map_err(|cause| damaged(self.name, "a workbook without a password", &cause))?;
        let is_own = book.defined_names().iter().any(|defined| defined.0 == OWN_MARK);
        let origin = if is_own { Origin::OwnSheet } else { Origin::Sheet };
        let names =
            book.sheets_metadata().iter().filter(|own| own.typ == SheetType::WorkSheet).map(|own| own.name.clone());
        let mut sheets = Vec::new();
        for name in Vec::from_iter(names) {
            let cells = self.cells(&mut book, &name);
            sheets.extend((!cells.as_ref().is_ok_and(Cells::is_empty)).then_some((name, cells)));
        }
        let (is_lone, mut tables, mut failures) = (sheets.len() == 1, Vec::new(), Vec::new());
        for (sheet, cells) in sheets {
            let bare = sheet.trim_end_matches(|c: char| c.is_ascii_digit() || c == ' ').to_lowercase();
            let takes_name = is_lone && (self.is_named || DEFAULT_NAMES.contains(&bare.as_str()));
            let table = if takes_name { self.table.to_owned() } else { sheet.trim().to_owned() };
            match cells.and_then(|cells| self.sheet(&sheet, &table, &cells, origin)) {
                Ok(loaded) => tables.push(loaded),
                Err(error) if error.kind() == crate::base::ErrorKind::Input => failures.push((sheet, error)),
                Err(error) => return Err(error),
            }
        }
        if tables.is_empty() {
            let empty =
                || Error::input(format!("{} is empty: it needs a header row that names the columns", self.name));
            return Err(failures.into_iter().next().map_or_else(empty, |own| own.1));
        }
        self.warnings
            .extend(failures.into_iter().map(|(sheet, error)| error.also(&format!("the sheet `{sheet}` is skipped"))));
        Ok(tables)
    }

    fn cells(&self, book: &mut Sheets<Bytes>, sheet: &str) -> Result<Cells> {
        let mut cells = match book {
            Sheets::Xlsx(book) => self.xlsx_cells(book, sheet)?,
            _ => {
                let range = book.worksheet_range(sheet).map_err(|cause| damaged(self.name, "a workbook", &cause))?;
                let (top, left) = range.start().unwrap_or_default();
                range
                    .used_cells()
                    .map(|(row, column, cell)| ((top + row as u32, left + column as u32), cell.clone()))
                    .collect()
            }
        };
        cells.retain(|_, cell| !cell.is_empty() && cell.get_string() != Some(""));
        let merged = match book {
            Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(sheet).unwrap_or_default(),
            Sheets::Xls(book) => book.merge_cells_by_sheet_name(sheet).unwrap_or_default(),
            _ => Vec::new(),
        };
        // A cell that is merged down a column stands for its value in each row.
        for region in merged.iter().filter(|own| own.start.1 == own.end.1) {
            let Some(value) = cells.get(&region.start).cloned() else { continue };
            let last = region.end.0.min(cells.last_key_value().map_or(0, |(at, _)| at.0));
            cells.extend((region.start.0..=last).map(|row| ((row, region.start.1), value.clone())));
            self.budget.check()?;
        }
        Ok(cells)
    }

    fn xlsx_cells(&self, book: &mut Xlsx<Bytes>, sheet: &str) -> Result<Cells> {
        let fault = |cause: calamine::XlsxError| damaged(self.name, "a workbook", &cause);
        let (mut reader, mut cells) = (book.worksheet_cells_reader(sheet).map_err(fault)?, Vec::new());
        while let Some(cell) = reader.next_cell_with_formula().map_err(fault)? {
            if cell.formula.is_some() && cell.value.is_empty() {
                let message =
                    format!("{}[{sheet}]: the formula in {} has no saved value", self.name, address(cell.pos));
                return Err(Error::input(message)
                    .hint("open the workbook in a spreadsheet and save it, so that it is computed"));
            }
            cells.push((cell.pos, cell.value.into()));
            if cells.len().is_multiple_of(8192) {
                self.budget.check()?;
            }
        }
        Ok(cells.into_iter().collect())
    }

    fn sheet(&mut self, sheet: &str, table: &str, cells: &Cells, origin: Origin) -> Result<Loaded> {
        let name = format!("{}[{sheet}]", self.name);
        // Columns with no cell at all are left out, so that a stray cell far to the right costs little.
        let columns = Vec::from_iter(std::collections::BTreeSet::from_iter(cells.keys().map(|at| at.1)));
        let cells = Vec::from_iter(cells);
        let rows = Vec::from_iter(cells.chunk_by(|a, b| a.0.0 == b.0.0));
        let size = rows.len() as f64 * columns.len() as f64 * 8.0 + f64::from(cells.last().map_or(0, |own| own.0.0));
        super::unpack::check_size(&name, size)?;
        self.budget.reserve(size * 6.0, || format!("reading {name}"))?;
        let (mut text, mut line) = (String::new(), 0);
        for row in rows {
            let mut fields = vec![String::new(); columns.len()];
            row.iter().for_each(|(at, cell)| fields[columns.partition_point(|&own| own < at.1)] = field(cell, origin));
            text.extend(["\n".repeat((row[0].0.0 - line) as usize), fields.join("\t")]);
            line = row[0].0.0;
        }
        let (settings, budget) = (self.settings, self.budget);
        let reader = &mut Reader { name: &name, text: &text, table, origin, settings, budget, warnings: self.warnings };
        reader.delimited(super::records::Records { rest: &text, delimiter: b'\t' })
    }
}
