//! No wait outlasts a request to end.

use crate::support::{BEST, Folder, items};

/// Starts `command`, signals it once `ready` holds, and waits for its end. A process that lives on hangs the test.
fn ended(folder: &Folder, command: &str, ready: &str, signal: &str) -> Option<i32> {
    let script = format!(
        "mkfifo pipe; exec 7<> pipe; npalgc {command} & until {ready}; do sleep 0.1; done; sleep 0.5; kill -{signal} $!; wait $!"
    );
    folder.shell(&script).code
}

#[test]
fn sigterm_ends_a_blocked_read_and_a_blocked_write() {
    assert_eq!(ended(&Folder::new(), "shell --db a.db < pipe", "[ -e a.db ]", "TERM"), Some(143));
    let big = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c LIMIT 50000) SELECT * FROM c;";
    assert_eq!(ended(&Folder::with(&[("q.sql", big)]), "solve q.sql > pipe", "head -c 1 pipe", "TERM"), Some(143));
}

#[test]
fn a_hang_up_ends_the_outside_solver_and_removes_its_files() {
    let folder = Folder::with(&[("q.sql", &items(3, BEST)), ("hang", "echo $$ > pid; exec sleep 1000")]);
    assert_eq!(ended(&folder, "solve q.sql --solver-cmd 'sh hang'", "[ -s pid ]", "HUP"), Some(3));
    assert_ne!(folder.shell("kill -0 $(cat pid)").code, Some(0));
    assert_eq!(folder.names(), ["hang", "pid", "pipe", "q.sql"]);
}
