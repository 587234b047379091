//! The limit on what a compressed file may unpack to.

use std::io::{Cursor, Read, Write};

use crate::base::{Budget, Error, Result, limits};

const STEP: u64 = 1 << 22;

pub fn damaged(name: &str, format: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::input(format!("{name} is damaged, or is not {format}: {cause}"))
}

pub fn check_size(name: &str, bytes: f64) -> Result<()> {
    if bytes <= limits::UNPACKED_BYTES as f64 {
        return Ok(());
    }
    let error = Error::limit(format!("{name} unpacks to more than the limit of {} GiB", limits::UNPACKED_BYTES >> 30));
    Err(error.hint("split it, or load it into a database and use --db"))
}

/// Copies in steps, so that neither the limit nor the budget is passed by much. `total` counts the bytes.
fn copy(name: &str, mut from: impl Read, to: &mut impl Write, total: &mut u64, budget: &Budget) -> Result<()> {
    loop {
        let copied =
            std::io::copy(&mut from.by_ref().take(STEP), to).map_err(|cause| damaged(name, "compressed", &cause))?;
        *total += copied;
        check_size(name, *total as f64).and_then(|()| budget.check())?;
        if copied == 0 {
            return Ok(());
        }
    }
}

pub fn gunzip(name: &str, bytes: &[u8], budget: &Budget) -> Result<Vec<u8>> {
    // It is measured first, so that a file past the limit takes no memory.
    let mut size = 0;
    copy(name, flate2::read::MultiGzDecoder::new(bytes), &mut std::io::sink(), &mut size, budget)?;
    budget.reserve(size as f64, || format!("reading {name}"))?;
    let mut unpacked = Vec::new();
    copy(name, flate2::read::MultiGzDecoder::new(bytes), &mut unpacked, &mut 0, budget).map(|()| unpacked)
}

/// The bytes in a zip archive, whose directory may understate them. Any other file is its own size.
pub fn archive_size(name: &str, bytes: &[u8], budget: &Budget) -> Result<u64> {
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return Ok(bytes.len() as u64) };
    check_size(name, archive.decompressed_size().unwrap_or(0) as f64)?;
    let mut total = 0;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(|cause| damaged(name, "a workbook", &cause))?;
        copy(name, entry, &mut std::io::sink(), &mut total, budget)?;
    }
    Ok(total)
}
