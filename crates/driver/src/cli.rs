//! The command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{FalseyValueParser, PathBufValueParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::job::MAX_THREADS;

const EXIT_CODES: &str = "Exit codes: 0 converged, 2 bad input or too little memory, 3 not converged, 130 interrupted, 1 anything else.";

/// The lowest states of Hubbard models, spins and molecules, by full configuration interaction.
#[derive(Parser)]
#[command(name = "trifci", version, after_help = EXIT_CODES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Log every iteration
    #[arg(short, long, global = true, conflicts_with = "quiet", action = clap::ArgAction::Count)]
    verbose: u8,
    /// Log only warnings and errors
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Under mpirun or srun, treat each task as a job of its own
    #[arg(long, global = true, env = "TRIFCI_INDEPENDENT", value_parser = FalseyValueParser::new())]
    pub independent: bool,
}

impl Arguments {
    /// `trifci JOB.toml` means `trifci run JOB.toml`.
    pub fn read(mut words: Vec<OsString>) -> Self {
        let is_command = |word: &OsString| word == "help" || Self::command().find_subcommand(word).is_some();
        let is_toml = |path: &Path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
        let is_job = |path: &Path| path.is_file() || is_toml(path);
        let first = words.iter().skip(1).find(|word| is_command(word) || is_job(Path::new(word)));
        // Before any option, a word that is neither is a mistyped command.
        let starts_well =
            words.get(1).is_some_and(|word| Some(word) == first || word.as_encoded_bytes().starts_with(b"-"));
        if starts_well && first.is_some_and(|word| !is_command(word)) {
            words.insert(1, "run".into());
        }
        Self::parse_from(words)
    }

    pub fn completions(shell: clap_complete::Shell) -> String {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Self::command(), "trifci", &mut script);
        String::from_utf8_lossy(&script).into_owned()
    }

    pub fn verbosity(&self) -> Level {
        match (self.quiet, self.verbose) {
            (true, _) => Level::WARN,
            (_, 0) => Level::INFO,
            _ => Level::DEBUG,
        }
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a job and print its states
    Run(Run),
    /// Validate a job and print its sectors, memory and rough time, without solving
    Check(Check),
    /// Time a job on several numbers of threads
    Scale(Scale),
    /// List the example jobs, or print one
    Example(Example),
    /// Print the script that completes trifci's commands and options in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct JobFile {
    /// The job, a TOML file
    #[arg(value_name = "JOB.toml", value_hint = clap::ValueHint::FilePath, value_parser = path())]
    pub path: PathBuf,
    /// Override a key of the job, as in --set hubbard.U=8 (repeatable)
    #[arg(long, value_name = "TABLE.KEY=VALUE")]
    pub set: Vec<String>,
    /// Print one line of JSON for each result, in place of a table
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub job: JobFile,
    /// Threads [default: the job's, else RAYON_NUM_THREADS, else all cores]
    #[arg(long, value_name = "N", value_parser = threads)]
    pub threads: Option<usize>,
    /// Write results, figures and checkpoints into this folder
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath, value_parser = path())]
    pub out: Option<PathBuf>,
    /// Go on from the checkpoint in DIR, or start afresh if it has none
    #[arg(long, requires = "out")]
    pub resume: bool,
    /// Overwrite the results of another job in DIR
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct Scale {
    #[command(flatten)]
    pub job: JobFile,
    /// The thread counts [default: 1, 2, 4, … up to all cores]
    #[arg(long, value_name = "1,2,4", value_delimiter = ',', value_parser = threads)]
    pub threads: Vec<usize>,
    /// The number of cores for which the speed-up is bounded
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = threads)]
    pub cores: usize,
    /// Write scale.json and scale.svg into this folder
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath, value_parser = path())]
    pub out: Option<PathBuf>,
    /// Overwrite the timings of another job in DIR
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub job: JobFile,
    /// MPI ranks to estimate each rank's memory and traffic for
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub ranks: Option<u32>,
    /// Threads to estimate the memory for
    #[arg(long, value_name = "N", value_parser = threads)]
    pub threads: Option<usize>,
}

#[derive(Args)]
pub struct Example {
    /// The example to print
    pub name: Option<String>,
}

/// Shells leave the `~` of `--out=~/results` as it is.
fn path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().map(|path| match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) if !path.exists() => home.join(rest),
        _ => path,
    })
}

fn threads(text: &str) -> Result<usize, String> {
    let count = text.trim().parse().ok().filter(|count| (1..=MAX_THREADS).contains(count));
    count.ok_or(format!("give a whole number from 1 to {MAX_THREADS}"))
}
