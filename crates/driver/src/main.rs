//! The `trifci` program: text → [`job`] → a problem, which `fci` solves → [`report`] and [`output`].

// Each module uses only those before it: failure, ranks, terminal, signals, progress, job, report,
// output, cli, commands.
mod cli;
mod commands;
mod failure;
mod job;
mod output;
mod progress;
mod ranks;
mod report;
mod signals;
mod terminal;

use std::process::ExitCode;

use crate::failure::Failure;
use crate::ranks::Collective;

fn main() -> ExitCode {
    let arguments = cli::Arguments::read();
    let complain = |failure: Failure| {
        terminal::complain(&failure.render());
        failure.status
    };
    let status = ranks::start(arguments.independent).map_or_else(complain, |ranks| {
        if ranks.world.is_first() {
            terminal::start_logging(arguments.verbosity());
        }
        let failed =
            |failure: Failure| if ranks.world.is_first() { complain(failure) } else { failure.status };
        commands::execute(&arguments, &ranks).unwrap_or_else(failed)
    });
    ExitCode::from(status as u8)
}
