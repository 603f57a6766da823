//! One module for each command.

mod check;
mod example;
mod run;
mod scale;

use crate::cli::{Arguments, Command};
use crate::failure::{Result, Status};

pub fn execute(arguments: &Arguments) -> Result<Status> {
    match &arguments.command {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::check(arguments).map(|()| Status::Success),
        Command::Scale(arguments) => scale::scale(arguments),
        Command::Example(arguments) => example::example(arguments).map(|()| Status::Success),
    }
}
