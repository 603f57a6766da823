//! One module for each command.

mod allowance;
mod check;
mod example;
mod run;
mod scale;

pub use self::allowance::Allowance;
use crate::cli::{Arguments, Command};
use crate::failure::{Result, Status};
use crate::ranks::Ranks;

pub fn execute(arguments: &Arguments, ranks: &Ranks) -> Result<Status> {
    match &arguments.command {
        Command::Run(arguments) => run::run(arguments, ranks),
        Command::Check(arguments) => check::check(arguments, ranks).map(|()| Status::Success),
        Command::Scale(arguments) => scale::scale(arguments, ranks),
        Command::Example(arguments) => example::example(arguments, &ranks.world).map(|()| Status::Success),
    }
}
