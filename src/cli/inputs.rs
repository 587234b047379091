//! The files that a run reads, so that none of its outputs takes the place of one.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::base::{Error, Result};

/// Each by its device and inode, so that links and other spellings of a path are seen through.
#[derive(Default)]
pub struct Inputs(Vec<(u64, u64)>);

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| (metadata.dev(), metadata.ino()))
}

impl Inputs {
    pub fn add(&mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) {
        self.0.extend(paths.into_iter().filter_map(|path| identity(&path.into())));
    }

    /// `option` is the one that asks for `output`.
    pub fn protect(&self, output: &Path, option: &str) -> Result<()> {
        if identity(output).is_some_and(|own| self.0.contains(&own)) {
            let error = Error::input(format!("{option} would write over {}, which this run reads", output.display()));
            return Err(error.hint("write somewhere else, or under another name"));
        }
        Ok(())
    }
}
