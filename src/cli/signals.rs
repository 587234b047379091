//! Ctrl-C and SIGTERM stop the work through its budget, so that the best solution is still checked, printed and stored.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::low_level::register;

static TERMINATED: AtomicBool = AtomicBool::new(false);

pub fn is_terminated() -> bool {
    TERMINATED.load(Relaxed)
}

/// Gives the count of interrupts.
pub fn install() -> std::io::Result<Arc<AtomicU64>> {
    let interrupts = Arc::new(AtomicU64::new(0));
    for signal in [SIGINT, SIGTERM] {
        let interrupts = interrupts.clone();
        // SAFETY: the handler only stores to atomics, which is allowed in a signal handler.
        unsafe {
            register(signal, move || {
                TERMINATED.fetch_or(signal == SIGTERM, Relaxed);
                interrupts.fetch_add(1, Relaxed);
            })?;
        }
    }
    // A file that outgrows the process's limit is then a failed write, and not the end of the process.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(interrupts)
}
