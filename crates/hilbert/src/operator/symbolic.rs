//! An operator as a tree of sums and products, in the order in which it was written.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use crate::{Error, ErrorKind, Excerpt};

/// One of the two spins. As an index, up comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Spin {
    /// ↑.
    Up,
    /// ↓.
    Down,
}

#[doc(hidden)]
impl Spin {
    pub const BOTH: [Self; 2] = [Self::Up, Self::Down];

    pub fn other(self) -> Self {
        if self == Self::Up { Self::Down } else { Self::Up }
    }
}

/// An operator that has a name in the language, with its sites. A spin that is `None` was left unsaid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// `cdag(i,up)`.
    Create(usize, Option<Spin>),
    /// `c(i,up)`.
    Annihilate(usize, Option<Spin>),
    /// `bdag(i)`.
    CreateBoson(usize),
    /// `b(i)`.
    AnnihilateBoson(usize),
    /// `n(i)` or `n(i,up)`.
    Number(usize, Option<Spin>),
    Sz(usize),
    /// `S+(i)`.
    Raise(usize),
    /// `S-(i)`.
    Lower(usize),
    SdotS(usize, usize),
}

impl Symbol {
    /// The highest site that it acts on.
    pub fn last_site(self) -> usize {
        use Symbol::*;
        match self {
            Create(i, _) | Annihilate(i, _) | Number(i, _) | Sz(i) | Raise(i) | Lower(i) => i,
            CreateBoson(i) | AnnihilateBoson(i) => i,
            SdotS(i, j) => i.max(j),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Number(Complex64),
    Symbol(Symbol),
    Scaled(Arc<Node>, Complex64),
    Adjoint(Arc<Node>),
    Product(Arc<[Node]>),
    Sum { terms: Arc<[Node]>, plus_adjoint: bool },
}

/// A part of an operator, with the bytes of the text that it was read from.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub kind: Kind,
    pub span: Range<u32>,
}

impl Node {
    /// Its terms, if it is a plain sum.
    pub fn terms(&self) -> Option<&[Self]> {
        if let Kind::Sum { terms, plus_adjoint: false } = &self.kind { Some(terms) } else { None }
    }

    pub fn scaled(self, factor: Complex64) -> Self {
        if factor == Complex64::ONE {
            self
        } else {
            Self { span: self.span.clone(), kind: Kind::Scaled(self.into(), factor) }
        }
    }
}

/// A sum of products of operators on sites, before any model gives them a meaning.
///
/// `str::parse` reads one in the language of job files, and `to_string` writes it so. Operators add, subtract and multiply
/// with each other and with numbers. In a product the right factor acts first.
#[derive(Clone, Debug)]
pub struct Operator {
    pub(super) root: Node,
    /// An operator that a program has put together has no text to point into.
    pub(super) text: Option<Arc<str>>,
    /// How deep a program has nested it.
    pub(super) depth: usize,
}

impl From<Symbol> for Operator {
    fn from(symbol: Symbol) -> Self {
        Self::of(Kind::Symbol(symbol), 0)
    }
}

impl Operator {
    pub(super) fn of(kind: Kind, depth: usize) -> Self {
        Self { root: Node { kind, span: 0..0 }, text: None, depth }
    }
}

/// An error in some bytes of an operator's text.
pub(super) fn blame(text: Option<&Arc<str>>, span: Range<u32>, message: impl Display) -> Error {
    let excerpt =
        |text: &Arc<str>| Excerpt { text: text.clone(), span: span.start as usize..span.end as usize };
    Error { excerpt: text.map(excerpt).map(Box::new), ..Error::new(ErrorKind::Input, message) }
}
