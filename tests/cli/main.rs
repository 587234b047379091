//! The command, as a user runs it.

mod answers;
mod exports;
mod files;
mod golden;
mod limits;
mod search;
mod shell;
mod storage;
#[path = "../support/mod.rs"]
mod support;
