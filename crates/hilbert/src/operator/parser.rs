//! The operator language.
//!
//! ```text
//! sum     = [sign] product {sign product} ["+ h.c."]
//! product = factor {["*" [sign]] factor | "/" number}
//! factor  = number ["i"] | "i" | name "(" arguments ")" | "(" sum ")"
//! ```

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use winnow::ascii::{Caseless, digit1, float};
use winnow::combinator::{alt, not, opt, peek, preceded};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_while};
use winnow::{Parser as Rule, Result as Match};

use super::symbolic::{Kind, Node, Operator, Spin, blame};
use crate::{Error, Result};

const MAX_BYTES: usize = 1 << 20;
const MAX_DEPTH: usize = 32;
const NAMES: &str =
    "cdag(i,up), c(i,down), n(i), n(i,up), Sx(i), Sy(i), Sz(i), S+(i), S-(i), SdotS(i,j), bdag(i) and b(i)";

impl std::str::FromStr for Operator {
    type Err = Error;

    fn from_str(rest: &str) -> Result<Self> {
        let mut reading = Reading { text: rest.into(), rest };
        if rest.len() > MAX_BYTES {
            return Err(reading.here(format!("an operator is over the limit of {MAX_BYTES} characters")));
        }
        let root = reading.sum(0)?;
        match reading.upcoming() {
            None => Ok(Self { root, text: Some(reading.text), depth: 0 }),
            Some(')') => Err(reading.here("this bracket closes nothing")),
            Some(_) => Err(reading.here("expected a factor, `+` or `-`")),
        }
    }
}

struct Reading<'a> {
    text: Arc<str>,
    /// The text that is still to be read.
    rest: &'a str,
}

pub(crate) fn sign(input: &mut &str) -> Match<f64, EmptyError> {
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

    fn position(&mut self) -> u32 {
        self.upcoming();
        (self.text.len() - self.rest.len()) as u32
    }

    fn take<T>(&mut self, rule: impl Rule<&'a str, T, EmptyError>) -> Option<T> {
        self.upcoming();
        opt(rule).parse_next(&mut self.rest).ok()?
    }

    /// An error in the next character.
    fn here(&mut self, message: impl Display) -> Error {
        let (start, length) = (self.position(), self.upcoming().map_or(0, char::len_utf8));
        blame(Some(&self.text), start..start + length as u32, message)
    }

    /// The bytes that have been read from `start` on, without the spaces at their end.
    fn since(&self, start: u32) -> Range<u32> {
        start..start.max(self.text[..self.text.len() - self.rest.len()].trim_end().len() as u32)
    }

    fn refuse<T>(&self, start: u32, message: impl Display) -> Result<T> {
        Err(blame(Some(&self.text), self.since(start), message))
    }

    fn node(&self, start: u32, kind: Kind) -> Node {
        Node { kind, span: self.since(start) }
    }

    fn expect(&mut self, symbol: char, message: &str) -> Result<()> {
        self.take(symbol.void()).ok_or_else(|| self.here(message))
    }

    fn sum(&mut self, depth: usize) -> Result<Node> {
        let (start, first) = (self.position(), self.take(sign).unwrap_or(1.0));
        let (mut terms, mut plus_adjoint) = (vec![self.product(depth)?.scaled(first.into())], false);
        loop {
            let before = self.position();
            let Some(sign) = self.take(sign) else { break };
            if self.take((Caseless("h."), opt(' '), Caseless("c"), opt('.'))).is_none() {
                terms.push(self.product(depth)?.scaled(sign.into()));
            } else if sign > 0.0 && matches!(self.upcoming(), None | Some(')')) {
                plus_adjoint = true;
            } else {
                return self.refuse(before, "`h.c.` must stand last in a sum or a bracket, after a `+`");
            }
        }
        Ok(self.node(start, Kind::Sum { terms: terms.into(), plus_adjoint }))
    }

    fn product(&mut self, depth: usize) -> Result<Node> {
        let start = self.position();
        let mut factors = vec![self.factor(depth)?];
        loop {
            let before = self.position();
            factors.push(if self.take('*').is_some() {
                let sign = self.take(sign).unwrap_or(1.0);
                self.factor(depth)?.scaled(sign.into())
            } else if self.take('/').is_some() {
                let divisor = self.take(number.verify(|&x| x > 0.0));
                let divisor = divisor.ok_or_else(|| self.here("expected a divisor above zero"))?;
                self.node(before, Kind::Number(divisor.recip().into()))
            } else if self.upcoming().is_some_and(|c| c.is_alphanumeric() || ".(".contains(c)) {
                self.factor(depth)?
            } else if factors.len() == 1 {
                return Ok(factors.remove(0));
            } else {
                return Ok(self.node(start, Kind::Product(factors.into())));
            });
        }
    }

    fn factor(&mut self, depth: usize) -> Result<Node> {
        let (start, unit) = (self.position(), || (one_of(['i', 'j']), not(word)));
        let kind = if self.take('(').is_some() {
            if depth == MAX_DEPTH {
                return self.refuse(start, format!("brackets are nested over the limit of {MAX_DEPTH}"));
            }
            let inner = self.sum(depth + 1)?;
            self.expect(')', "expected `)`").map(|()| inner.kind)?
        } else if let Some((size, imaginary)) = self.take((number, opt(unit()))) {
            if self.rest.starts_with('.') {
                return Err(self.here("a number has only one point"));
            }
            Kind::Number(if imaginary.is_some() { Complex64::new(0.0, size) } else { size.into() })
        } else if self.take(unit()).is_some() {
            Kind::Number(Complex64::I)
        } else {
            self.symbol()?
        };
        Ok(self.node(start, kind))
    }

    fn symbol(&mut self) -> Result<Kind> {
        let start = self.position();
        let ladder =
            self.take(preceded(Caseless("s"), sign)).map(|sign| if sign > 0.0 { "s+" } else { "s-" });
        let Some(name) = ladder.or_else(|| self.take(word)).map(str::to_lowercase) else {
            return Err(self.here("expected a number, an operator or `(`"));
        };
        let rest_of_it: fn(&mut Self, usize) -> Result<Operator> = match &*name {
            "cdag" | "c†" => |reading, i| Ok(Operator::cdag(i, reading.spin()?)),
            "c" => |reading, i| Ok(Operator::c(i, reading.spin()?)),
            "n" => |reading, i| Ok(Operator::n(i, reading.spin()?)),
            "bdag" | "b†" => |_, i| Ok(Operator::bdag(i)),
            "b" => |_, i| Ok(Operator::b(i)),
            "sx" => |_, i| Ok(Operator::sx(i)),
            "sy" => |_, i| Ok(Operator::sy(i)),
            "sz" => |_, i| Ok(Operator::sz(i)),
            "s+" => |_, i| Ok(Operator::s_plus(i)),
            "s-" => |_, i| Ok(Operator::s_minus(i)),
            "sdots" => |reading, i| {
                reading.expect(',', "expected `,` and a second index")?;
                Ok(Operator::s_dot_s(i, reading.index()?))
            },
            _ => return self.refuse(start, format!("this is no operator; they are {NAMES}")),
        };
        self.expect('(', "expected `(` and an index")?;
        let first = self.index()?;
        let symbol = rest_of_it(self, first)?;
        self.expect(')', "expected `)`").map(|()| symbol.root.kind)
    }

    /// Digits that no integer holds give an index that every model refuses.
    fn index(&mut self) -> Result<usize> {
        let digits = self.take(digit1).ok_or_else(|| self.here("expected an index from 0 on"))?;
        Ok(digits.parse().unwrap_or(usize::MAX))
    }

    fn spin(&mut self) -> Result<Option<Spin>> {
        if self.take(',').is_none() {
            return Ok(None);
        }
        let start = self.position();
        match &*self.take(word).ok_or_else(|| self.here("expected `up` or `down`"))?.to_lowercase() {
            "up" | "↑" => Ok(Some(Spin::Up)),
            "down" | "dn" | "↓" => Ok(Some(Spin::Down)),
            _ => self.refuse(start, "expected `up` or `down`"),
        }
    }
}
