//! `npalgc shell`, on a pipe and in a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::Folder;

#[test]
fn piped_input_goes_on_after_an_error() {
    let input = ".import t.csv people\nSELECT nothing;\nSELECT 6 *\n  x AS answer FROM people;\n.schema people\n.read knapsack.sql\n.tables\n.help\n";
    let folder = Folder::with(&[("t.csv", "x\n7\n"), ("input", input)]);
    let run = folder.shell("cp $EXAMPLES/consql/knapsack.sql .; npalgc shell < input").fails(":2:");
    run.prints("42").prints("objective 23").prints("packing.bag").prints(".import PATH");
}

#[test]
fn settings_change_between_statements_and_a_file_is_imported_again() {
    let input =
        ".import t.csv\n.set k 6\n.format json\n.time_limit 60\n.explain on\n.import new.csv t\nSELECT :k * x FROM t;
        CREATE SPECIFICATION s (GUESS TABLE g AS SELECT * FROM SUBSET OF t CHECK ((SELECT COUNT(*) FROM g) > 1));
        exit\nSELECT nothing;\n";
    let folder = Folder::with(&[("t.csv", "x\n7\n"), ("new.csv", "x\n8\n"), ("input", input)]);
    folder.run("shell < input").exits(0).prints("[[48]]").prints("\"conflict\"");
}

#[test]
fn a_common_option_may_stand_before_the_command() {
    Folder::with(&[("input", "SELECT 1;")]).run("--format json shell < input").exits(0).prints("[[1]]");
}

struct Terminal {
    keys: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
    child: std::process::Child,
}

impl Terminal {
    fn open(folder: &Folder) -> Self {
        let (mut ours, mut theirs, null) = (0, 0, std::ptr::null_mut::<()>());
        // SAFETY: the two descriptors are written by `openpty`, and each is then owned by one file.
        let (keys, device) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null.cast(), null.cast(), null.cast()), 0);
            (File::from_raw_fd(ours), File::from_raw_fd(theirs))
        };
        let mut command = folder.command("TERM=xterm exec npalgc shell");
        command.stdin(device.try_clone().unwrap()).stdout(device.try_clone().unwrap()).stderr(device);
        // SAFETY: both calls are allowed between fork and exec. They make the device the controlling terminal.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            });
        }
        let (sender, screen) = channel();
        let (mut reader, mut bytes) = (keys.try_clone().unwrap(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(count @ 1..) = reader.read(&mut bytes)
                && sender.send(bytes[..count].to_vec()).is_ok()
            {}
        });
        let mut terminal = Self { keys, screen, unread: String::new(), child: command.spawn().unwrap() };
        terminal.enter("", &[PROMPT]);
        terminal
    }

    /// Types keys, and waits for each text in turn.
    #[track_caller]
    fn enter(&mut self, keys: &str, texts: &[&str]) {
        self.keys.write_all(keys.as_bytes()).unwrap();
        for text in texts {
            while !self.unread.contains(text) {
                let bytes = self.screen.recv_timeout(Duration::from_secs(60));
                self.unread +=
                    &String::from_utf8_lossy(&bytes.unwrap_or_else(|_| panic!("no `{text}` in {:?}", self.unread)));
            }
            self.unread.drain(..self.unread.find(text).unwrap() + text.len());
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

const PROMPT: &str = "npalgc> ";

#[test]
fn a_terminal_has_editing_completion_history_and_ctrl_c() {
    let folder = Folder::new();
    let mut terminal = Terminal::open(&folder);
    terminal.enter("CREATE TABLE harbours AS SELECT 21 AS x; SELECT 5 * 5;\r", &["25", PROMPT]);
    terminal.enter("SELECT x * 2 FROM harb\t", &["ours"]);
    terminal.enter(";\r", &["42", PROMPT]);
    terminal.enter("SELECT oops;\r", &["error", PROMPT]);
    terminal.enter("SELECT 100 +\r", &["...> "]);
    terminal.enter("2x\x7f3;\r", &["123", PROMPT]);
    terminal.enter("SELECT 'unfinished\r", &["...> "]);
    terminal.enter("\x03", &[PROMPT]);
    terminal.enter(
        "SELECT 7 * 11; WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT MAX(i) FROM n;\r",
        &["77", "(1 row)"],
    );
    std::thread::sleep(Duration::from_millis(200));
    terminal.enter("\x03", &["interrupted", PROMPT]);
    terminal.enter("SELECT 8 * 8;\r", &["64", PROMPT]);
    terminal.enter("\x04", &[]);
    assert!(terminal.child.wait().unwrap().success());
    Terminal::open(&folder).enter("\x1b[A\r", &["64"]);
}
