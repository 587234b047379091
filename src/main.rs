//! The `npalgc` command.

#[cfg(target_os = "linux")]
mod huge_pages;

fn main() -> std::process::ExitCode {
    npalgc::run_command_line()
}
