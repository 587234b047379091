//! Survives the panics of libraries that decode binary files, some of which meet a damaged file with one.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static IS_EXPECTED: Cell<bool> = const { Cell::new(false) };
}

/// What `work` gives, or none if it panics.
pub fn survive<T>(work: impl FnOnce() -> T) -> Option<T> {
    let before = IS_EXPECTED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_EXPECTED.set(before);
    outcome.ok()
}

/// Whether a panic of this thread will be survived, and so need not be reported.
pub fn is_expected() -> bool {
    IS_EXPECTED.get()
}
