//! The `npalgc` command.

fn main() -> std::process::ExitCode {
    npalgc::run_command_line()
}
