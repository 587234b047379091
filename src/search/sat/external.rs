//! Any DIMACS solver, run as a program. Nothing that it says is taken on trust where it can be checked.

use std::io::{BufWriter, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::solver::{Answer, Halt, Solver};
use crate::base::{Error, Result};
use crate::encode::{Cnf, Literal};
use crate::export::{self, Claim};

/// The most output that is read, beyond what the values of the variables take.
const CHATTER: u64 = 256 << 20;
/// How often, and after what pause, a program that was told to end is looked at before it is killed.
const GRACE: (u32, Duration) = (50, Duration::from_millis(10));
/// More than any solver needs to print one value.
const BYTES_A_VARIABLE: u64 = 16;
/// The characters of a program's last complaint that are shown.
const QUOTED: usize = 200;

pub struct External {
    command: Vec<String>,
    halt: Halt,
    clauses: Cnf,
    values: Vec<bool>,
}

/// The program runs in a process group of its own, which ends with this value.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let group = -(self.0.id() as i32);
        // SAFETY: `kill` takes no pointer, and the group is the one that this child was started in.
        let signal = |signal| unsafe { libc::kill(group, signal) };
        // A program that has started others gets a moment to end them and to remove its files.
        signal(libc::SIGTERM);
        (0..GRACE.0).take_while(|_| matches!(self.0.try_wait(), Ok(None))).for_each(|_| std::thread::sleep(GRACE.1));
        signal(libc::SIGKILL);
        let _ = self.0.wait();
    }
}

impl External {
    pub fn new(command: &[String], halt: &Halt) -> Self {
        Self { command: command.to_vec(), halt: halt.clone(), clauses: Cnf::new(), values: Vec::new() }
    }

    fn fault(&self, what: impl std::fmt::Display) -> Error {
        Error::input(format!("the solver `{}` {what}", self.command[0]))
    }

    /// What the program printed and how it ended, or `None` if it was stopped.
    fn run(&self, clauses: &Cnf) -> std::io::Result<Option<(Vec<u8>, std::process::ExitStatus, String)>> {
        // The program's own temporary files go here too, so that none outlives it.
        let folder = tempfile::Builder::new().prefix("npalgc-").tempdir()?;
        let input = folder.path().join("problem.cnf");
        let mut writer = BufWriter::new(std::fs::File::create(&input)?);
        writeln!(writer, "p cnf {} {}", clauses.variables, clauses.len())?;
        export::write_clauses(&mut writer, "", clauses, &self.halt.budget)?;
        writer.flush()?;
        drop(writer);
        let path = input.to_string_lossy();
        let mut arguments: Vec<String> = self.command[1..].iter().map(|word| word.replace("{}", &path)).collect();
        if !self.command.iter().any(|word| word.contains("{}")) {
            arguments.push(path.into_owned());
        }
        let (mut output, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
        let mut command = Command::new(&self.command[0]);
        #[cfg(target_os = "linux")]
        // SAFETY: `prctl` is safe to call between fork and exec. It ends the program even if this process is killed.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM);
                Ok(())
            });
        }
        let mut running = Running(
            command
                .args(arguments)
                .env("TMPDIR", folder.path())
                .stdin(Stdio::null())
                .stdout(output.try_clone()?)
                .stderr(errors.try_clone()?)
                .process_group(0)
                .spawn()?,
        );
        let status = loop {
            if let Some(status) = running.0.try_wait()? {
                break status;
            } else if self.halt.is_due() {
                return Ok(None);
            } else if output.metadata()?.len() + errors.metadata()?.len()
                > CHATTER + BYTES_A_VARIABLE * clauses.variables as u64
            {
                return Err(std::io::Error::other("it prints without end"));
            }
            std::thread::sleep(Duration::from_millis(2));
        };
        drop(running);
        let (mut printed, mut complaint) = (Vec::new(), Vec::new());
        output.rewind().and_then(|()| output.read_to_end(&mut printed))?;
        errors.rewind().and_then(|()| errors.read_to_end(&mut complaint))?;
        let last_line =
            String::from_utf8_lossy(&complaint).lines().last().unwrap_or_default().chars().take(QUOTED).collect();
        Ok(Some((printed, status, last_line)))
    }
}

impl Solver for External {
    fn add(&mut self, clause: &[Literal]) {
        self.clauses.add_foreign(clause);
    }

    fn solve(&mut self, assumptions: &[Literal], _: Option<u64>) -> Result<Answer> {
        let mut clauses = self.clauses.clone();
        assumptions.iter().for_each(|&literal| clauses.add_foreign(&[literal]));
        let (printed, status, complaint) = match self.run(&clauses) {
            Ok(Some(ended)) => ended,
            Err(cause) if !self.halt.is_due() => return Err(self.fault(format_args!("cannot be run: {cause}"))),
            _ => return Ok(Answer::Undecided),
        };
        let failed = |what: String| {
            Some(complaint.as_str())
                .filter(|line| !line.is_empty())
                .into_iter()
                .fold(self.fault(what), |error, line| error.hint(format!("it said: {line}")))
        };
        if !matches!(status.code(), Some(0 | 10 | 20)) {
            return Err(failed(format!("crashed or failed ({status})")));
        }
        let claim = export::read_claim(&self.command[0], &String::from_utf8_lossy(&printed), clauses.variables);
        match (claim, status.code()) {
            (Ok(Claim::Model(values)), Some(0 | 10)) => {
                self.values = values.iter().map(|value| *value == Some(true)).collect();
                let holds = |literal: &Literal| self.values[literal.unsigned_abs() as usize] == (*literal > 0);
                match clauses.iter().all(|clause| clause.iter().any(holds)) {
                    true => Ok(Answer::Satisfiable),
                    false => Err(self.fault("gave a wrong model: it does not satisfy the clauses")),
                }
            }
            // A refutation cannot be checked, but an easy counterexample can be looked for.
            (Ok(Claim::Unsatisfiable), Some(0 | 20)) | (Err(_), Some(20)) => {
                match crate::search::has_easy_model(&clauses, &[], &self.halt.budget)? {
                    true => Err(self.fault("is wrong: it says unsatisfiable, but the clauses have a model")),
                    false => Ok(Answer::Unsatisfiable),
                }
            }
            (Ok(Claim::Unknown), _) => Ok(Answer::Undecided),
            (Ok(_), _) => Err(self.fault(format_args!("contradicts its own answer by its {status}"))),
            (Err(error), _) => Err(failed(format!("gave no usable answer: {}", error.message()))),
        }
    }

    fn values(&mut self, count: Literal) -> Vec<bool> {
        self.values.iter().copied().chain(std::iter::repeat(false)).take(count as usize).collect()
    }

    fn core(&mut self, assumptions: &[Literal]) -> Vec<Literal> {
        assumptions.to_vec()
    }
}
