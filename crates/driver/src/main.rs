//! The `trifci` program. Data flows one way: text → [`job`] → [`plan`] → [`solve`] → [`measure`] → [`report`].

mod cli;
mod cluster;
mod commands;
mod escape;
mod failure;
mod job;
mod machine;
mod measure;
mod output;
mod plan;
mod progress;
mod report;
mod signals;
mod solve;
mod terminal;

use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments = cli::Arguments::read();
    if let Err(status) = cluster::start(arguments.independent) {
        return ExitCode::from(status as u8);
    }
    terminal::start_logging(arguments.verbosity());
    let status = commands::execute(&arguments).unwrap_or_else(|failure| {
        if cluster::is_first() {
            terminal::complain(&failure.render());
        }
        failure.status
    });
    cluster::finish();
    ExitCode::from(status as u8)
}
