//! The files that a `--data` argument stands for.

use std::path::{Path, PathBuf};

use super::{Format, ending};
use crate::base::{Error, Result};

/// What lies beside data as a rule, and is not worth a warning.
const COMPANIONS: [&str; 13] =
    ["sql", "consql", "npa", "eso", "md", "db", "sqlite", "sqlite3", "db-wal", "db-shm", "py", "ipynb", "html"];

/// The two parts of `[NAME=]PATH`.
pub fn split(argument: &str) -> (Option<&str>, &Path) {
    match argument.split_once('=') {
        Some((name, path)) if !name.is_empty() && !Path::new(argument).exists() => (Some(name), Path::new(path)),
        _ => (None, Path::new(argument)),
    }
}

#[derive(Default)]
pub struct Listing {
    /// The files that must be read.
    pub required: Vec<PathBuf>,
    /// Beside CSV files, the files of other formats. One that cannot be read is skipped with a warning.
    pub optional: Vec<PathBuf>,
    /// The files whose endings do not say that they are tables.
    pub skipped: Vec<PathBuf>,
}

impl Listing {
    pub fn of(path: &Path) -> Result<Listing> {
        if !path.is_dir() {
            return Ok(Listing { required: vec![path.to_owned()], ..Listing::default() });
        }
        let entries = path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let mut files =
            Vec::from_iter(entries.map_err(|cause| Error::io("read", path, &cause))?.iter().map(|own| own.path()));
        files.sort();
        let mut listing = Listing::default();
        for file in files {
            let (name, (ending, is_packed)) =
                (file.file_name().unwrap_or_default().to_string_lossy().to_lowercase(), ending(&file));
            // Editors and file managers leave hidden files and lock files beside the real ones.
            let is_companion = name.starts_with(['.', '~']) || name.starts_with("readme") && ending != "csv";
            match Format::of(&ending) {
                _ if is_companion || file.is_dir() || COMPANIONS.contains(&ending.as_str()) => {}
                Some(Format::Delimited) if ending != "txt" && !is_packed => listing.required.push(file),
                Some(Format::Graph | Format::Facts) | None => listing.skipped.push(file),
                Some(_) if ending == "txt" => listing.skipped.push(file),
                Some(_) => listing.optional.push(file),
            }
        }
        if listing.required.is_empty() {
            listing.required = std::mem::take(&mut listing.optional);
        }
        if listing.required.is_empty() {
            let message =
                format!("the folder {} has no CSV or TSV file, workbook, Parquet or JSON file", path.display());
            return Err(Error::input(message));
        }
        Ok(listing)
    }
}

/// The files that `[NAME=]PATH` reads.
pub fn paths(argument: &str) -> Result<Vec<PathBuf>> {
    Listing::of(split(argument).1).map(|own| [own.required, own.optional].concat())
}
