//! The same operator on other sites.

use std::cell::RefCell;
use std::sync::Arc;

use super::symbolic::{Kind, Node, Operator, Symbol};
use crate::Result;

type Map<'a> = &'a dyn Fn(usize) -> Option<usize>;

impl Symbol {
    fn moved(self, to: Map<'_>) -> Option<Self> {
        Some(match self {
            Self::Create(i, spin) => Self::Create(to(i)?, spin),
            Self::Annihilate(i, spin) => Self::Annihilate(to(i)?, spin),
            Self::Number(i, spin) => Self::Number(to(i)?, spin),
            Self::CreateBoson(i) => Self::CreateBoson(to(i)?),
            Self::AnnihilateBoson(i) => Self::AnnihilateBoson(to(i)?),
            Self::Sz(i) => Self::Sz(to(i)?),
            Self::Raise(i) => Self::Raise(to(i)?),
            Self::Lower(i) => Self::Lower(to(i)?),
            Self::SdotS(i, j) => Self::SdotS(to(i)?, to(j)?),
        })
    }
}

impl Node {
    fn moved(&self, to: Map<'_>) -> Option<Self> {
        let all = |nodes: &[Self]| nodes.iter().map(|node| node.moved(to)).collect::<Option<Arc<_>>>();
        let kind = match &self.kind {
            Kind::Number(z) => Kind::Number(*z),
            Kind::Symbol(symbol) => Kind::Symbol(symbol.moved(to)?),
            Kind::Scaled(node, z) => Kind::Scaled(node.moved(to)?.into(), *z),
            Kind::Adjoint(node) => Kind::Adjoint(node.moved(to)?.into()),
            Kind::Product(factors) => Kind::Product(all(factors)?),
            Kind::Sum { terms, plus_adjoint } => {
                Kind::Sum { terms: all(terms)?, plus_adjoint: *plus_adjoint }
            }
        };
        Some(Self { kind, span: self.span.clone() })
    }
}

#[doc(hidden)]
impl Operator {
    /// The operator with each site replaced by the one that it goes `to`. It is `None` if any has nowhere to go.
    pub fn moved(&self, to: Map<'_>) -> Option<Self> {
        Some(Self { root: self.root.moved(to)?, ..self.clone() })
    }

    /// The sites that it names, in the order in which they are written.
    pub fn sites(&self) -> Result<Vec<usize>> {
        self.check_depth()?;
        let sites = RefCell::new(Vec::new());
        self.moved(&|site| Some(*sites.borrow_mut().push_mut(site)));
        Ok(sites.into_inner())
    }
}
