//! Reads a formula.
//!
//! ```text
//! sum     = product {sign product}
//! product = signed {("*" | "/") signed | power}
//! signed  = {sign} power
//! power   = atom ["^" signed]
//! atom    = number | "pi" | variable | function "(" sum ")" | "(" sum ")"
//! ```

use std::fmt::Display;

use itertools::Itertools;
use strum::VariantArray;
use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, opt};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_while};
use winnow::{Parser as Rule, Result as Match};

use super::steps::{Formula, Function, Operation, Step};
use crate::operator::sign;
use crate::text::printable;

const MAX_CHARACTERS: usize = 4096;
/// Brackets and powers may be nested so deep.
const MAX_DEPTH: usize = 32;

impl Formula {
    /// Reads a formula of these variables. Its error says what is wrong, and where.
    pub fn parse(text: &str, variables: &[&str]) -> Result<Self, String> {
        if text.chars().count() > MAX_CHARACTERS {
            return Err(format!("it is over the limit of {MAX_CHARACTERS} characters"));
        }
        let mut reading = Reading { rest: text, variables, steps: Vec::new() };
        reading.sum(0)?;
        match reading.upcoming() {
            None => Ok(Self(reading.steps)),
            Some(')') => Err(reading.here("this bracket closes nothing")),
            Some(_) => Err(reading.here("expected one of + - * / ^")),
        }
    }
}

/// An `e` that no digit follows is left, as in `2exp(x)`.
fn number(input: &mut &str) -> Match<f64, EmptyError> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    (digits, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1))).take().parse_to().parse_next(input)
}

struct Reading<'a> {
    /// The text that is still to be read.
    rest: &'a str,
    variables: &'a [&'a str],
    steps: Vec<Step>,
}

impl<'a> Reading<'a> {
    /// The next character that is no space.
    fn upcoming(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take<T>(&mut self, rule: impl Rule<&'a str, T, EmptyError>) -> Option<T> {
        self.upcoming();
        opt(rule).parse_next(&mut self.rest).ok()?
    }

    fn here(&mut self, message: impl Display) -> String {
        match self.upcoming() {
            None => format!("{message} at its end"),
            Some(_) => format!("{message} at `{}`", printable(self.rest, 20)),
        }
    }

    fn sum(&mut self, depth: usize) -> Result<(), String> {
        self.product(depth)?;
        while let Some(sign) = self.take(sign) {
            self.product(depth)?;
            self.steps.push(Step::Binary(if sign > 0.0 { Operation::Sum } else { Operation::Difference }));
        }
        Ok(())
    }

    fn product(&mut self, depth: usize) -> Result<(), String> {
        self.signed(depth)?;
        loop {
            let written = self.take(one_of(['*', '/']));
            // A number that follows without a sign could be the rest of another, as in 1 000.
            if written.is_none() && !self.upcoming().is_some_and(|c| c.is_alphabetic() || c == '(') {
                return Ok(());
            }
            self.signed(depth)?;
            self.steps.push(Step::Binary(if written == Some('/') {
                Operation::Quotient
            } else {
                Operation::Product
            }));
        }
    }

    fn signed(&mut self, depth: usize) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err(self.here(format!("it is nested over the limit of {MAX_DEPTH}")));
        }
        let is_negative = std::iter::from_fn(|| self.take(sign)).product::<f64>() < 0.0;
        self.atom(depth)?;
        if self.take(alt(("^", "**"))).is_some() {
            self.signed(depth + 1)?;
            self.steps.push(Step::Binary(Operation::Power));
        }
        if is_negative {
            self.steps.extend([Step::Number(-1.0), Step::Binary(Operation::Product)]);
        }
        Ok(())
    }

    fn bracket(&mut self, depth: usize, missing: &str) -> Result<(), String> {
        self.take('(').ok_or_else(|| self.here(missing))?;
        self.sum(depth + 1)?;
        self.take(')'.void()).ok_or_else(|| self.here("expected `)`"))
    }

    fn atom(&mut self, depth: usize) -> Result<(), String> {
        let step = match self.take(number) {
            Some(number) => Step::Number(number),
            None if self.upcoming().is_some_and(char::is_alphabetic) => self.named(depth)?,
            None => return self.bracket(depth, "expected a number, a name or `(`"),
        };
        self.steps.push(step);
        Ok(())
    }

    fn named(&mut self, depth: usize) -> Result<Step, String> {
        let name = self.take(take_while(1.., char::is_alphanumeric)).unwrap_or_default().to_lowercase();
        if let Some(variable) = self.variables.iter().position(|known| *known == name) {
            Ok(Step::Variable(variable))
        } else if ["pi", "π"].contains(&&*name) {
            Ok(Step::Number(std::f64::consts::PI))
        } else if let Some(&function) = Function::VARIANTS.iter().find(|&known| <&str>::from(known) == name) {
            self.bracket(depth, &format!("expected `(` after `{name}`")).map(|()| Step::Unary(function))
        } else {
            let known = self
                .variables
                .iter()
                .copied()
                .chain(["pi"])
                .chain(Function::VARIANTS.iter().map(|known| -> &str { <&'static str>::from(known) }));
            Err(format!("`{}` is none of the names {}", printable(&name, 20), { known }.join(", ")))
        }
    }
}
