//! CSV and TSV as people save them. What is ambiguous is reported with its line, and never guessed in silence.

use super::layout::{filled, is_footer};
use super::records::{Field, Records, trim};
use super::typing::Raw;
use super::{Loaded, Origin, Reader, cells, place_of};
use crate::base::error::plural;
use crate::base::{Datum, Result};
use crate::database::{Column, ColumnType, Rows};

/// The most lines that a footer has.
const FOOTER_LINES: usize = 10;
/// The name of a first column whose heading is blank.
const CORNER: &str = "column1";

impl<'a> Reader<'a> {
    pub(super) fn csv(&mut self, ending: &str) -> Result<Loaded> {
        self.delimited(self.records(ending))
    }

    pub(super) fn delimited(&mut self, mut records: Records<'a>) -> Result<Loaded> {
        let mut header = self.header(&mut records)?;
        let mut fields = self.body(&mut records, &header)?;
        let width = header.len();
        let is_used = |at: usize| {
            !header[at].raw.is_empty() || fields.iter().skip(at).step_by(width).any(|own| !own.raw.is_empty())
        };
        let used = Vec::from_iter((0..width).map(is_used));
        if used.contains(&false) {
            for list in [&mut header, &mut fields] {
                let mut keeps = used.iter().cycle();
                list.retain(|_| keeps.next() == Some(&true));
            }
        }
        let names = match self.settings.unpivot(self.table) {
            Some(unpivot) => {
                self.names(&header[(unpivot.columns.len() - 2).min(header.len())..], false)?;
                header.iter_mut().for_each(|heading| heading.quoted &= heading.raw.contains('"'));
                fields = unpivot.cells(&header, &fields, |field| !field.raw.is_empty())?;
                unpivot.columns.clone()
            }
            None => self.names(&header, true)?,
        };
        let everything_is_quoted = header.iter().chain(&fields).all(|field| field.quoted);
        self.table(names, &fields, records.delimiter, everything_is_quoted)
    }

    /// The fields of all rows, as many for each as the header has.
    fn body(&mut self, records: &mut Records<'a>, header: &[Field<'a>]) -> Result<Vec<Field<'a>>> {
        let (mut fields, mut follows_blank, mut narrowest) = (Vec::new(), false, usize::MAX);
        for line in 1_usize.. {
            let (start, before) = (fields.len(), records.clone());
            if !records.read(&mut fields).map_err(|(part, cause)| self.fault(part, cause))? {
                break;
            }
            let count = filled(&fields[start..]);
            if count == 0 {
                fields.truncate(start);
                follows_blank = true;
                continue;
            }
            let may_end = start > 0 && (count < narrowest || fields.len() - start < header.len() || header.len() == 1);
            if may_end && self.skips_footer(before, header, follows_blank) {
                fields.truncate(start);
                break;
            }
            self.check_row(&fields[start..], header, records.delimiter)?;
            fields.resize(start + header.len(), Field { raw: &records.rest[..0], quoted: false });
            (follows_blank, narrowest) = (false, narrowest.min(count));
            if line.is_multiple_of(8192) {
                self.budget.check()?;
            }
        }
        Ok(fields)
    }

    /// Whether all of `rest` is a footer. If so, it says that it is skipped.
    fn skips_footer(&mut self, mut rest: Records<'a>, header: &[Field], follows_blank: bool) -> bool {
        if self.origin == Origin::OwnSheet || !(follows_blank || rest.rest.starts_with(['(', '#'])) {
            return false;
        }
        let (mut notes, mut record) = (Vec::new(), Vec::new());
        while notes.len() <= FOOTER_LINES && rest.read(&mut record) == Ok(true) {
            notes.extend(Some(std::mem::take(&mut record)).filter(|own| filled(own) > 0));
        }
        let is_skipped = rest.rest.is_empty() && !notes.is_empty() && is_footer(&notes, header, follows_blank);
        if is_skipped {
            let message = format!("{} below the table skipped as a footer", plural(notes.len(), "line"));
            self.warn(notes[0][0].raw, message, "if this is data, delete the blank line above it and fill its cells");
        }
        is_skipped
    }

    fn check_row(&self, record: &[Field], header: &[Field], delimiter: u8) -> Result<()> {
        // Empty fields beyond the header are a spreadsheet's padding.
        if record.len() < header.iter().rposition(|name| !name.raw.is_empty()).map_or(0, |last| last + 1)
            || filled(&record[header.len().min(record.len())..]) > 0
        {
            let message = format!(
                "this row is ragged: it has {}, and the header has {}",
                plural(record.len(), "field"),
                header.len()
            );
            let hint = format!("a value that holds `{}` needs double quotes", (delimiter as char).escape_default());
            return Err(self.fault(record[0].raw, message).hint(hint));
        }
        let repeats =
            header.iter().zip(record).all(|(name, field)| (name.raw, name.quoted) == (field.raw, field.quoted));
        if repeats && header.len() > 1 && self.origin != Origin::OwnSheet {
            let error = self.fault(record[0].raw, "this row repeats the header");
            return Err(error.hint("delete it, or quote a value if it really is data"));
        }
        Ok(())
    }

    fn names(&self, header: &[Field], has_corner: bool) -> Result<Vec<String>> {
        let (mut names, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        for (at, field) in header.iter().enumerate() {
            let written = field.text();
            let unguarded =
                written.strip_prefix('\'').filter(|rest| cells::needs_guard(rest) || cells::looks_typed(rest));
            let name = match trim(unguarded.filter(|_| self.origin == Origin::Text).unwrap_or(&written)) {
                "" if at == 0 && has_corner => CORNER,
                "" => {
                    return Err(
                        self.fault(field.raw, format!("in the header, column {} has values but no name", at + 1))
                    );
                }
                name => name,
            };
            if !seen.insert(name.to_lowercase()) {
                return Err(self.fault(field.raw, format!("in the header, two columns are named `{name}`")));
            }
            names.push(name.to_owned());
        }
        Ok(names)
    }

    fn table(
        &mut self,
        names: Vec<String>,
        fields: &[Field],
        delimiter: u8,
        everything_is_quoted: bool,
    ) -> Result<Loaded> {
        let width = names.len();
        let mut rows =
            Rows { name: self.table.to_owned(), columns: Vec::new(), cells: vec![Datum::Null; fields.len()] };
        let mut grid = super::columns::Grid { fields, names: &names, delimiter, everything_is_quoted, decimal: None };
        let mut kept = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let (class, is_kept) = self.column(&mut grid, at, rows.cells.iter_mut().skip(at).step_by(width))?;
            rows.columns.push(Column { name: name.clone(), kind: ColumnType::of(class) });
            kept.push(is_kept);
            self.budget.check()?;
        }
        let (name, text, origin) = (self.name, self.text, self.origin);
        let place = |row: usize, column: usize| place_of(name, text, origin, fields[row * width + column].raw);
        Ok(Raw { rows, kept, keeps_fractions: true, place: &place }.typed(name, self.warnings))
    }
}
