//! The operator language.
//!
//! ```text
//! sum     = [sign] product {sign product} ["+ h.c."]
//! product = factor {["*" [sign]] factor | "/" number}
//! factor  = number ["i"] | "i" | name "(" arguments ")" | "(" sum ")"
//! ```

use std::ops::Range;

use num_complex::Complex64;
use winnow::ascii::{Caseless, digit1, float};
use winnow::combinator::{alt, not, opt, peek, preceded};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_while};
use winnow::{Parser as Rule, Result as Match};

use super::algebra::Operator;
use super::factor::{Factor, Spin};

const MAX_BYTES: usize = 1 << 20;
const MAX_DEPTH: usize = 32;
/// Of c† and c in one expanded product.
const MAX_FACTORS: usize = 64;
const MAX_TERMS: usize = 100_000;
/// For all texts of one parser. That is about a second's work.
const MAX_STEPS: usize = 10_000_000;
const LARGEST: f64 = 1e100;

const NAMES: &str = "cdag(i,up), c(i,down), n(i), n(i,up), Sz(i), S+(i), S-(i) and SdotS(i,j)";

/// What the indices of an operator count.
#[derive(Clone, Copy, Debug)]
pub enum Modes {
    /// Sites or spatial orbitals.
    Orbitals(usize),
    /// Their electrons count as up, and no spin is named.
    SpinOrbitals(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    /// The bytes of the text that are at fault.
    pub span: Range<usize>,
    pub message: String,
}

/// Reads a list of texts, which share one limit on the work of multiplying them out.
pub struct Parser {
    modes: Modes,
    steps: usize,
}

impl Parser {
    pub fn new(modes: Modes) -> Self {
        Self { modes, steps: MAX_STEPS }
    }

    pub fn parse(&mut self, text: &str) -> Result<Operator, ParseError> {
        let mut reading = Reading { parser: self, text, rest: text };
        if text.len() > MAX_BYTES {
            return Err(reading.here(format!("an operator is over the limit of {MAX_BYTES} characters")));
        }
        let operator = reading.sum(0)?;
        match reading.upcoming() {
            None => Ok(operator),
            Some(')') => Err(reading.here("this bracket closes nothing")),
            Some(_) => Err(reading.here("expected a factor, `+` or `-`")),
        }
    }
}

struct Reading<'a> {
    parser: &'a mut Parser,
    text: &'a str,
    rest: &'a str,
}

fn sign(input: &mut &str) -> Match<f64, EmptyError> {
    alt(('+'.value(1.0), one_of(['-', '−', '–']).value(-1.0))).parse_next(input)
}

fn number(input: &mut &str) -> Match<f64, EmptyError> {
    preceded(peek(one_of(('0'..='9', '.'))), float).parse_next(input)
}

fn word<'a>(input: &mut &'a str) -> Match<&'a str, EmptyError> {
    take_while(1.., |c: char| c.is_alphabetic() || "_†↑↓".contains(c)).parse_next(input)
}

impl<'a> Reading<'a> {
    /// The next character that is no space.
    fn upcoming(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn position(&mut self) -> usize {
        self.upcoming();
        self.text.len() - self.rest.len()
    }

    fn take<T>(&mut self, rule: impl Rule<&'a str, T, EmptyError>) -> Option<T> {
        self.upcoming();
        opt(rule).parse_next(&mut self.rest).ok()?
    }

    fn here(&mut self, message: impl ToString) -> ParseError {
        let start = self.position();
        ParseError {
            span: start..start + self.upcoming().map_or(0, char::len_utf8),
            message: message.to_string(),
        }
    }

    fn since(&self, start: usize, message: impl ToString) -> ParseError {
        let read = self.text[..self.text.len() - self.rest.len()].trim_end();
        ParseError { span: start..read.len().max(start), message: message.to_string() }
    }

    fn expect(&mut self, symbol: char, message: &str) -> Result<(), ParseError> {
        self.take(symbol.void()).ok_or_else(|| self.here(message))
    }

    /// Charges for one pass over what was read from `start` on, and refuses it if it is beyond a limit.
    fn bounded(&mut self, start: usize, operator: Option<Operator>) -> Result<Operator, ParseError> {
        let size = |operator: &Operator| operator.terms().map(|term| 1 + term.0.len()).sum();
        let left = operator.as_ref().and_then(|operator| self.parser.steps.checked_sub(size(operator)));
        let (Some(operator), Some(left)) = (operator, left) else {
            return Err(self.since(
                start,
                format!("multiplying the operators out is over the limit of {MAX_STEPS} steps"),
            ));
        };
        self.parser.steps = left;
        let excess = if operator.terms().len() > MAX_TERMS {
            format!("this expands to over {MAX_TERMS} terms, which is the limit")
        } else if operator.terms().any(|term| term.0.len() > MAX_FACTORS) {
            format!("this product is over the limit of {MAX_FACTORS} of cdag and c")
        } else if !operator.terms().all(|term| term.1.l1_norm() <= LARGEST) {
            format!("a coefficient must be finite, and at most {LARGEST:e} in size")
        } else {
            return Ok(operator);
        };
        Err(self.since(start, excess))
    }

    fn sum(&mut self, depth: usize) -> Result<Operator, ParseError> {
        let start = self.position();
        let first = self.take(sign).unwrap_or(1.0);
        let mut sum = self.product(depth)? * first;
        loop {
            let before = self.position();
            let Some(sign) = self.take(sign) else { break };
            if self.take((Caseless("h."), opt(' '), Caseless("c"), opt('.'))).is_none() {
                sum += self.product(depth)? * sign;
            } else if sign > 0.0 && matches!(self.upcoming(), None | Some(')')) {
                sum = sum.plus_adjoint();
            } else {
                return Err(self.since(before, "`h.c.` must stand last in a sum or a bracket, after a `+`"));
            }
        }
        self.bounded(start, Some(sum))
    }

    fn product(&mut self, depth: usize) -> Result<Operator, ParseError> {
        let start = self.position();
        let mut product = self.factor(depth)?;
        loop {
            let next = if self.take('*').is_some() {
                let sign = self.take(sign).unwrap_or(1.0);
                self.factor(depth)? * sign
            } else if self.take('/').is_some() {
                let divisor = self.take(number.verify(|&x| x > 0.0));
                Operator::of(divisor.ok_or_else(|| self.here("expected a divisor above zero"))?.recip(), &[])
            } else if self.upcoming().is_some_and(|c| c.is_alphanumeric() || ".(".contains(c)) {
                self.factor(depth)?
            } else {
                return Ok(product);
            };
            let longer = product.times_within(&next, &mut self.parser.steps);
            product = self.bounded(start, longer)?;
        }
    }

    fn factor(&mut self, depth: usize) -> Result<Operator, ParseError> {
        let start = self.position();
        if self.take('(').is_some() {
            if depth == MAX_DEPTH {
                return Err(self.since(start, format!("brackets are nested over the limit of {MAX_DEPTH}")));
            }
            let inner = self.sum(depth + 1)?;
            return self.expect(')', "expected `)`").map(|()| inner);
        }
        let unit = || (one_of(['i', 'j']), not(word));
        if let Some((size, imaginary)) = self.take((number, opt(unit()))) {
            if self.rest.starts_with('.') {
                return Err(self.here("a number has only one point"));
            }
            let value = if imaginary.is_some() { Complex64::new(0.0, size) } else { size.into() };
            return self.bounded(start, Some(Operator::of(value, &[])));
        } else if self.take(unit()).is_some() {
            return Ok(Operator::of(Complex64::I, &[]));
        }
        let ladder =
            self.take(preceded(Caseless("s"), sign)).map(|sign| if sign > 0.0 { "s+" } else { "s-" });
        let Some(name) = ladder.or_else(|| self.take(word)).map(str::to_lowercase) else {
            return Err(self.here("expected a number, an operator or `(`"));
        };
        let has_spin = matches!(self.parser.modes, Modes::Orbitals(_));
        if !["cdag", "c†", "c", "n", "sz", "s+", "s-", "sdots"].contains(&&*name) {
            return Err(self.since(start, format!("this is no operator; they are {NAMES}")));
        } else if name.starts_with('s') && !has_spin {
            return Err(self.since(start, "spin orbitals have no spin operators"));
        }
        self.expect('(', "expected `(` and an index")?;
        let i = self.index()?;
        let operator = match &*name {
            "n" if has_spin && self.upcoming() != Some(',') => Operator::n(i),
            "n" => Operator::n_of(i, self.spin()?),
            "c" => Operator::of(1.0, &[Factor::c(i, self.spin()?)]),
            "sz" => Operator::sz(i),
            "s+" => Operator::raising(i),
            "s-" => Operator::raising(i).adjoint(),
            "sdots" => self
                .expect(',', "expected `,` and a second index")
                .and_then(|()| Ok(Operator::s_dot_s(i, self.index()?)))?,
            _ => Operator::of(1.0, &[Factor::cdag(i, self.spin()?)]),
        };
        self.expect(')', "expected `)`").map(|()| operator)
    }

    fn index(&mut self) -> Result<usize, ParseError> {
        let (Modes::Orbitals(count) | Modes::SpinOrbitals(count)) = self.parser.modes;
        let wanted = format!("expected an index from 0 to {}", count - 1);
        let start = self.position();
        let digits = self.take(digit1).ok_or_else(|| self.here(&wanted))?;
        digits.parse().ok().filter(|&index| index < count).ok_or_else(|| self.since(start, wanted))
    }

    fn spin(&mut self) -> Result<Spin, ParseError> {
        let has_spin = matches!(self.parser.modes, Modes::Orbitals(_));
        if !has_spin && self.upcoming() != Some(',') {
            return Ok(Spin::Up);
        }
        self.expect(',', "expected `,up` or `,down`")?;
        let start = self.position();
        match &*self.take(word).ok_or_else(|| self.here("expected `up` or `down`"))?.to_lowercase() {
            "up" | "↑" => Ok(Spin::Up),
            "down" | "dn" | "↓" if has_spin => Ok(Spin::Down),
            _ if has_spin => Err(self.since(start, "expected `up` or `down`")),
            _ => Err(self.since(start, "spin orbitals take no spin; leave it out")),
        }
    }
}
