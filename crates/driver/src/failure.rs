//! How the program ends, and how it says why.

use hilbert::text::printable;
use std::fmt::Display;

use hilbert::ErrorKind;
use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, NamedSource, SourceSpan};

/// The exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Success = 0,
    Other = 1,
    BadInput = 2,
    NotConverged = 3,
    Interrupted = 130,
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    details: Box<Details>,
}

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("{message}")]
struct Details {
    message: String,
    #[help]
    help: Option<String>,
    #[source_code]
    source_code: Option<NamedSource<String>>,
    #[label]
    span: Option<SourceSpan>,
}

impl From<hilbert::Error> for Failure {
    fn from(error: hilbert::Error) -> Self {
        let status = match error.kind {
            ErrorKind::Input | ErrorKind::Memory => Status::BadInput,
            ErrorKind::Stopped => Status::Interrupted,
            _ => Status::Other,
        };
        let failure = error.help.iter().fold(Self::new(status, &error), Self::help);
        // An operator that stands under a key is shown where the job has it.
        match error.excerpt.filter(|_| error.key.is_none()) {
            Some(excerpt) => failure.at("operator", &excerpt.text, excerpt.span),
            None => failure,
        }
    }
}

impl Failure {
    pub fn new(status: Status, message: impl Display) -> Self {
        let message = printable(&message.to_string(), 2000);
        Self { status, details: Box::new(Details { message, help: None, source_code: None, span: None }) }
    }

    pub fn input(message: impl Display) -> Self {
        Self::new(Status::BadInput, message)
    }

    pub fn other(message: impl Display) -> Self {
        Self::new(Status::Other, message)
    }

    pub fn message(&self) -> &str {
        &self.details.message
    }

    /// Bad input, as the library reports it.
    pub fn into_error(self) -> hilbert::Error {
        self.details.help.iter().fold(hilbert::Error::input(&self.details.message), hilbert::Error::help)
    }

    /// The same failure, found early enough to count as bad input.
    pub fn into_input(self) -> Self {
        Self { status: Status::BadInput, ..self }
    }

    /// Says where it happened.
    pub fn context(mut self, context: impl Display) -> Self {
        self.details.message = format!("{context}: {}", self.details.message);
        self
    }

    /// Says what to do about it.
    pub fn help(mut self, help: impl Display) -> Self {
        self.details.help = Some(printable(&help.to_string(), 2000));
        self
    }

    /// Shows the line of `text` in which `span` starts, cut down if it is long.
    pub fn at(mut self, name: &str, text: &str, span: std::ops::Range<usize>) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(span.start));
        let rest = after.lines().next().unwrap_or_default();
        let (marked, tail) = rest.split_at(rest.floor_char_boundary(span.len()));
        let head = before.rsplit('\n').next().unwrap_or_default();
        let head = printable(&head[head.floor_char_boundary(head.len().saturating_sub(100))..], 100);
        let marked = printable(marked, 100);
        let above = before.rsplit('\n').nth(1).map_or(String::new(), |line| printable(line, 100) + "\n");
        let lead = "\n".repeat(before.matches('\n').count().saturating_sub(1)) + &above + &head;
        self.details.span = Some((lead.len(), marked.len()).into());
        self.details.source_code =
            Some(NamedSource::new(printable(name, 500), format!("{lead}{marked}{} ", printable(tail, 60))));
        self
    }

    /// The message is in colour, if that suits the terminal.
    pub fn render(&self) -> String {
        self.themed(GraphicalTheme::default())
    }

    pub fn plain(&self) -> String {
        self.themed(GraphicalTheme::unicode_nocolor())
    }

    fn themed(&self, theme: GraphicalTheme) -> String {
        let handler = GraphicalReportHandler::new_themed(theme);
        let handler = handler.with_context_lines(1).with_wrap_lines(false);
        let mut text = String::new();
        match handler.render_report(&mut text, &*self.details) {
            Ok(()) => text,
            Err(_) => self.details.message.clone(),
        }
    }
}
