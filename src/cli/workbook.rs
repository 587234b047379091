//! `--out FILE.xlsx`: a sheet for each returned table. No cell is a formula, and text stays text.

use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use crate::base::{Error, Result, Table, Value, limits};
use crate::database::files::OWN_MARK;

const ROWS: usize = 1_048_575;
const COLUMNS: usize = 16_384;
const CELL_CHARACTERS: usize = 32_767;
const NAME_CHARACTERS: usize = 31;
/// A spreadsheet's numbers are floats, which hold no larger whole number exactly.
const EXACT: u64 = 1 << 53;

/// Refuses a table that a sheet cannot hold whole.
pub fn check_fits(table: &Table) -> Result<()> {
    let is_long = |value: &Value| {
        matches!(value, Value::Text(_) | Value::Blob(_)) && value.to_string().chars().count() > CELL_CHARACTERS
    };
    let (most, what) = match () {
        _ if table.rows().len() > ROWS => (ROWS, "rows"),
        _ if table.columns().len() > COLUMNS => (COLUMNS, "columns"),
        _ if table.cells.iter().any(is_long) => (CELL_CHARACTERS, "characters in a cell"),
        _ => return Ok(()),
    };
    let message =
        format!("the table `{}` is past a sheet's limit of {} {what}", table.name(), limits::quantity(most as f64));
    Err(Error::limit(message).hint("write it as CSV, with --out-dir"))
}

/// The nearest name that a sheet may have, and that none has yet.
fn sheet_name(table: &str, taken: &[String]) -> String {
    let safe = table.replace(|c: char| c.is_control() || "[]:*?/\\'".contains(c), "_");
    let numbered = (1..).map(|number| {
        let ending = if number == 1 { String::new() } else { format!("_{number}") };
        safe.chars().take(NAME_CHARACTERS - ending.len()).chain(ending.chars()).collect::<String>()
    });
    let is_free =
        |name: &String| !name.is_empty() && taken.iter().all(|other| other.to_lowercase() != name.to_lowercase());
    numbered.into_iter().find(is_free).unwrap_or_default()
}

fn fill(sheet: &mut Worksheet, table: &Table) -> std::result::Result<(), XlsxError> {
    // The format keeps a spreadsheet from turning the text into a number or a formula when the cell is edited.
    let (text, heading) = (Format::new().set_num_format("@"), Format::new().set_num_format("@").set_bold());
    for (column, name) in (0..).zip(table.columns()) {
        sheet.write_string_with_format(0, column, name, &heading)?;
    }
    for (row, values) in (1..).zip(table.rows()) {
        for (column, value) in (0..).zip(values) {
            match value {
                Value::Null => continue,
                Value::Integer(whole) if whole.unsigned_abs() <= EXACT => {
                    sheet.write_number(row, column, *whole as f64)
                }
                Value::Real(number) if number.is_finite() => sheet.write_number(row, column, *number),
                Value::Boolean(truth) => sheet.write_boolean(row, column, *truth),
                other => sheet.write_string_with_format(row, column, other.to_string(), &text),
            }?;
        }
    }
    sheet.set_freeze_panes(1, 0)?.autofit();
    Ok(())
}

pub fn write(out: &mut dyn Write, tables: &[Table]) -> io::Result<()> {
    let build = || {
        let (mut book, mut names) = (Workbook::new(), Vec::new());
        for table in tables {
            names.push(sheet_name(table.name(), &names));
            fill(book.add_worksheet().set_name(&names[names.len() - 1])?, table)?;
        }
        book.define_name(OWN_MARK, "=TRUE")?.save_to_buffer()
    };
    out.write_all(&build().map_err(io::Error::other)?)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_sheet_name_is_legal_and_its_own() {
        let long = "q".repeat(40);
        assert_eq!(super::sheet_name("Q[1]", &[]), "Q_1_");
        assert_eq!(super::sheet_name(&long, &["Q".repeat(31)]), "q".repeat(29) + "_2");
    }
}
