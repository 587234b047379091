//! Writes a regular file whole or not at all, and a device or a pipe directly.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::base::{Error, Result};

fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file())
        || path.starts_with("/dev/fd")
        || path.starts_with("/dev/stdout")
        || path.starts_with("/proc")
}

pub fn write_file(path: &Path, write: &dyn Fn(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let write_to = |target: &Path| {
        let mut out = BufWriter::with_capacity(1 << 16, OpenOptions::new().append(true).open(target)?);
        write(&mut out).and_then(|()| out.flush())
    };
    let fault = |cause| Error::io("write", path, &cause);
    if is_special(path) {
        write_to(path).map_err(fault)
    } else {
        replace_file(path, |scratch| write_to(scratch).map(|()| true).map_err(fault))
    }
}

/// Refuses a path that cannot be written, before time is spent on what is to go there.
pub fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::io("write", path, &io::ErrorKind::IsADirectory.into()));
    }
    replace_file(path, |_| Ok(false))
}

/// `fill` writes an empty file under another name, and says whether that is to take the place of `path`.
pub fn replace_file(path: &Path, fill: impl FnOnce(&Path) -> Result<bool>) -> Result<()> {
    let fault = |cause: io::Error| Error::io("write", path, &cause);
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = if is_special(path) {
        std::env::temp_dir()
    } else {
        Path::new(".").join(target.parent().unwrap_or(Path::new("")))
    };
    let permissions =
        target.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.permissions());
    let mut builder = tempfile::Builder::new();
    builder.prefix(".npalgc-").permissions(permissions.unwrap_or_else(|| PermissionsExt::from_mode(0o666)));
    let scratch = builder.tempfile_in(folder).map_err(|cause| fault(cause.kind().into()))?;
    match fill(scratch.path())? {
        false => Ok(()),
        true if is_special(path) => write_file(path, &|out| io::copy(&mut File::open(scratch.path())?, out).map(drop)),
        true => scratch.persist(&target).map(drop).map_err(|failure| fault(failure.error)),
    }
}

pub fn has_line(path: &Path, wanted: &[u8]) -> io::Result<bool> {
    let (mut reader, mut line) = (BufReader::new(File::open(path)?), Vec::new());
    while reader.read_until(b'\n', &mut line)? > 0 {
        if line.strip_suffix(b"\n") == Some(wanted) {
            return Ok(true);
        }
        line.clear();
    }
    Ok(false)
}
