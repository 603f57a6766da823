//! Writes an operator in the language that the parser reads. Every number keeps all of its digits.

use std::fmt::{Display, Formatter, Result};

use num_complex::Complex64;

use super::symbolic::{Kind, Node, Operator, Symbol};

impl Display for Symbol {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let (name, site, spin) = match *self {
            Self::Create(i, spin) => ("cdag", i, spin),
            Self::Annihilate(i, spin) => ("c", i, spin),
            Self::Number(i, spin) => ("n", i, spin),
            Self::CreateBoson(i) => ("bdag", i, None),
            Self::AnnihilateBoson(i) => ("b", i, None),
            Self::Sz(i) => ("Sz", i, None),
            Self::Raise(i) => ("S+", i, None),
            Self::Lower(i) => ("S-", i, None),
            Self::SdotS(i, j) => return write!(f, "SdotS({i},{j})"),
        };
        write!(f, "{name}({site}{})", spin.map_or("", |spin| [",up", ",down"][spin as usize]))
    }
}

impl Symbol {
    pub fn adjoint(self) -> Self {
        match self {
            Self::Create(i, spin) => Self::Annihilate(i, spin),
            Self::Annihilate(i, spin) => Self::Create(i, spin),
            Self::CreateBoson(i) => Self::AnnihilateBoson(i),
            Self::AnnihilateBoson(i) => Self::CreateBoson(i),
            Self::Raise(i) => Self::Lower(i),
            Self::Lower(i) => Self::Raise(i),
            hermitian => hermitian,
        }
    }
}

/// A part of an operator, or its adjoint. The language has no adjoint, so that is carried down to the symbols.
#[derive(Clone, Copy)]
struct View<'a> {
    node: &'a Node,
    is_adjoint: bool,
}

/// A number, and the factors that it multiplies. Each of those is a symbol or a sum.
struct Term<'a>(Complex64, Vec<View<'a>>);

impl<'a> View<'a> {
    fn of(self, node: &'a Node) -> Self {
        Self { node, ..self }
    }

    fn multiply_into(self, term: &mut Term<'a>) {
        let seen = |z: &Complex64| if self.is_adjoint { z.conj() } else { *z };
        match &self.node.kind {
            Kind::Number(z) => term.0 *= seen(z),
            Kind::Scaled(node, z) => {
                term.0 *= seen(z);
                self.of(node).multiply_into(term);
            }
            Kind::Adjoint(node) => Self { node, is_adjoint: !self.is_adjoint }.multiply_into(term),
            Kind::Product(factors) if self.is_adjoint => {
                factors.iter().rev().for_each(|factor| self.of(factor).multiply_into(term));
            }
            Kind::Product(factors) => factors.iter().for_each(|factor| self.of(factor).multiply_into(term)),
            Kind::Sum { terms, plus_adjoint: false } if terms.len() == 1 => {
                self.of(&terms[0]).multiply_into(term)
            }
            Kind::Sum { terms, plus_adjoint: false } if terms.is_empty() => term.0 = Complex64::ZERO,
            Kind::Symbol(_) | Kind::Sum { .. } => term.1.push(self),
        }
    }

    /// Lists its terms, without the brackets of a sum within a sum.
    fn add_into(self, sum: &mut Vec<Term<'a>>) {
        let mut term = Term(Complex64::ONE, Vec::new());
        self.multiply_into(&mut term);
        match &term.1[..] {
            [only] if let (Some(terms), true) = (only.node.terms(), term.0 == Complex64::ONE) => {
                terms.iter().for_each(|inner| only.of(inner).add_into(sum));
            }
            _ if term.0 == Complex64::ZERO => {}
            _ => sum.push(term),
        }
    }

    /// Writes a symbol, or a sum without its brackets.
    fn write(self, f: &mut Formatter<'_>) -> Result {
        let mut sum = Vec::new();
        match &self.node.kind {
            Kind::Symbol(symbol) => if self.is_adjoint { symbol.adjoint() } else { *symbol }.fmt(f),
            Kind::Sum { terms, plus_adjoint } => {
                terms.iter().for_each(|term| self.of(term).add_into(&mut sum));
                write_sum(&sum, f)?;
                f.write_str(if *plus_adjoint { " + h.c." } else { "" })
            }
            _ => {
                self.add_into(&mut sum);
                write_sum(&sum, f)
            }
        }
    }
}

/// The shortest text that gives the number back.
fn digits(x: f64) -> String {
    format!("{x:?}").trim_end_matches(".0").to_owned()
}

fn write_sum(sum: &[Term<'_>], f: &mut Formatter<'_>) -> Result {
    for (place, Term(z, factors)) in sum.iter().enumerate() {
        let is_negative = z.re < 0.0 || (z.re == 0.0 && z.im < 0.0);
        let Complex64 { re, im } = if is_negative { -z } else { *z };
        let number = match (re, im) {
            (1.0, 0.0) if !factors.is_empty() => None,
            (_, 0.0) => Some(digits(re)),
            (0.0, _) => Some(digits(im) + "i"),
            _ => Some(format!("({} {} {}i)", digits(re), if im < 0.0 { '-' } else { '+' }, digits(im.abs()))),
        };
        f.write_str([["", "-"], [" + ", " - "]][usize::from(place > 0)][usize::from(is_negative)])?;
        f.write_str(number.as_deref().unwrap_or(""))?;
        for (place, factor) in factors.iter().enumerate() {
            let [open, close] =
                if matches!(factor.node.kind, Kind::Symbol(_)) { ["", ""] } else { ["(", ")"] };
            write!(f, "{}{open}", if place > 0 || number.is_some() { " " } else { "" })?;
            factor.write(f)?;
            f.write_str(close)?;
        }
    }
    f.write_str(if sum.is_empty() { "0" } else { "" })
}

impl Display for Operator {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        View { node: &self.root, is_adjoint: false }.write(f)
    }
}
