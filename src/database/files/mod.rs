//! Reads data files as tables: CSV and TSV, folders of them, DIMACS graphs and ASP facts.

mod cells;
mod csv;
mod facts;
mod graph;
mod records;

use std::path::{Path, PathBuf};

pub use cells::{Decimal, csv_field, needs_text_mark};

use super::Rows;
use crate::base::source::Place;
use crate::base::{Budget, Error, Result, encoding};

/// A file being read.
pub struct Reader<'a> {
    pub name: &'a str,
    pub text: &'a str,
    pub decimal: Option<Decimal>,
    pub budget: &'a Budget,
    pub warnings: &'a mut Vec<Error>,
}

impl Reader<'_> {
    /// An error at `part`, which is a slice of the text.
    fn fault(&self, part: &str, message: impl Into<String>) -> Error {
        let start = (part.as_ptr() as usize).saturating_sub(self.text.as_ptr() as usize).min(self.text.len());
        Error::input(message).placed(Place::of(self.name, self.text, start..start + part.len()))
    }

    /// The tables of a file whose name ends in `ending`.
    pub fn tables(&mut self, ending: &str) -> Result<Vec<Rows>> {
        match ending {
            "col" | "clq" | "gr" => self.graph(),
            "lp" => self.facts(),
            _ => Ok(vec![self.csv(ending)?]),
        }
    }
}

const TABLE_ENDINGS: &[&str] = &["csv", "tsv", "tab"];

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The two parts of `[NAME=]PATH`.
fn split(argument: &str) -> (Option<&str>, &Path) {
    match argument.split_once('=') {
        Some((name, path)) if !name.is_empty() && !Path::new(argument).exists() => (Some(name), Path::new(path)),
        _ => (None, Path::new(argument)),
    }
}

/// The files that `[NAME=]PATH` stands for.
pub fn paths(argument: &str) -> Result<Vec<PathBuf>> {
    let (_, path) = split(argument);
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path
        .read_dir()
        .and_then(Iterator::collect::<std::io::Result<Vec<_>>>)
        .map_err(|cause| Error::io("read", path, &cause))?;
    // Editors and file managers leave hidden files and lock files beside the real ones.
    let is_table = |entry: &&std::fs::DirEntry| {
        TABLE_ENDINGS.contains(&ending(&entry.path()).as_str())
            && !entry.file_name().to_string_lossy().starts_with(['.', '~'])
    };
    let mut files: Vec<_> = entries.iter().filter(is_table).map(std::fs::DirEntry::path).collect();
    files.sort();
    if files.is_empty() {
        return Err(Error::input(format!("the folder {} has no CSV or TSV file", path.display())));
    }
    Ok(files)
}

/// Reads `[NAME=]PATH`.
pub fn read(argument: &str, decimal: Option<Decimal>, budget: &Budget, warnings: &mut Vec<Error>) -> Result<Vec<Rows>> {
    let ((name, path), mut tables) = (split(argument), Vec::new());
    for file in paths(argument)? {
        tables.extend(read_file(&file, name.is_some(), decimal, budget, warnings)?);
    }
    match (name, &mut tables[..]) {
        (None, _) => {}
        (Some(name), [only]) => only.name = name.to_owned(),
        (Some(name), _) => {
            return Err(Error::input(format!(
                "{} holds {} tables, so it cannot be named `{name}`",
                path.display(),
                tables.len()
            )));
        }
    }
    Ok(tables)
}

fn read_file(
    path: &Path,
    is_named: bool,
    decimal: Option<Decimal>,
    budget: &Budget,
    warnings: &mut Vec<Error>,
) -> Result<Vec<Rows>> {
    let (name, ending) = (path.display().to_string(), ending(path));
    let size = path.metadata().map_err(|cause| Error::io("read", path, &cause))?.len();
    if !(TABLE_ENDINGS.contains(&ending.as_str())
        || ["txt", "col", "clq", "gr", "lp"].contains(&ending.as_str())
        || (is_named && ending.is_empty()))
    {
        return Err(Error::unsupported(format_args!("the kind of the data file {name}"))
            .hint("the ending must be .csv, .tsv, .txt, .col, .clq, .gr or .lp; save a workbook as CSV"));
    }
    budget.reserve(size as f64 * 6.0, || format!("reading {name}"))?;
    let decoded = encoding::decode(&name, std::fs::read(path).map_err(|cause| Error::io("read", path, &cause))?)?;
    // A file whose first line ends in a bare line feed may hold carriage returns as data, as the files written here do.
    let keeps_returns =
        ending == "csv" && decoded.text.find(['\r', '\n']).is_some_and(|at| decoded.text[at..].starts_with('\n'));
    let text = if keeps_returns { decoded.text.as_str().into() } else { encoding::unix_lines(&decoded.text) };
    let mut reader = Reader { name: &name, text: &text, decimal, budget, warnings };
    if decoded.assumed_legacy
        && let Some(at) = text.find(|c: char| !c.is_ascii())
    {
        let warning = reader.fault(&text[at..at], "this file is not UTF-8, and is read as Windows-1252");
        reader.warnings.push(warning.hint("if this line looks wrong, save the file as UTF-8"));
    }
    let mut tables = reader.tables(&ending)?;
    tables
        .iter_mut()
        .filter(|table| table.name.is_empty())
        .for_each(|table| table.name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
    Ok(tables)
}
