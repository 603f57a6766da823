//! The `trifci` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(driver::main(std::env::args_os().collect()))
}
