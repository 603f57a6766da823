//! What the symbols of the operator language mean for electrons.

use hilbert::Result;
use hilbert::operator::{Budget, Operator, Spin, Symbol};

use super::algebra::FermionOperator;
use super::factor::Factor;
use crate::Spins;

/// What the indices of an operator count.
#[derive(Clone, Copy, Debug)]
pub enum Modes {
    /// Sites or spatial orbitals.
    Orbitals(usize),
    /// Each spin has orbitals of its own.
    Unrestricted(usize),
    /// Their electrons count as up, and no spin is named.
    SpinOrbitals(usize),
}

impl Modes {
    pub fn new(count: usize, spins: Spins) -> Self {
        match spins {
            Spins::SpinOrbitals => Self::SpinOrbitals(count),
            Spins::Unrestricted => Self::Unrestricted(count),
            _ => Self::Orbitals(count),
        }
    }

    pub fn has_spin(self) -> bool {
        !matches!(self, Self::SpinOrbitals(_))
    }

    pub fn count(self) -> usize {
        let (Self::Orbitals(count) | Self::Unrestricted(count) | Self::SpinOrbitals(count)) = self;
        count
    }

    pub fn lower(self, operator: &Operator, budget: &mut Budget) -> Result<FermionOperator> {
        operator.lower(self.count(), &|symbol| self.meaning(symbol), budget)
    }

    fn meaning(self, symbol: Symbol) -> Result<FermionOperator, &'static str> {
        let has_spin = self.has_spin();
        let named = |spin: Option<Spin>| match spin {
            None if has_spin => Err("expected `,up` or `,down`"),
            Some(Spin::Down) if !has_spin => Err("spin orbitals take no spin; leave it out"),
            _ => Ok(spin.unwrap_or(Spin::Up)),
        };
        Ok(match symbol {
            Symbol::Create(i, spin) => FermionOperator::of(1.0, &[Factor::cdag(i, named(spin)?)]),
            Symbol::Annihilate(i, spin) => FermionOperator::of(1.0, &[Factor::c(i, named(spin)?)]),
            Symbol::Number(i, None) if has_spin => FermionOperator::n(i),
            Symbol::Number(i, spin) => FermionOperator::n_of(i, named(spin)?),
            Symbol::CreateBoson(_) | Symbol::AnnihilateBoson(_) => {
                return Err("this model has electrons, whose operators are cdag and c");
            }
            _ if !has_spin => return Err("spin orbitals have no spin operators"),
            Symbol::Sz(i) => FermionOperator::sz(i),
            _ if matches!(self, Self::Unrestricted(_)) => {
                return Err(
                    "with unrestricted integrals each spin has other orbitals, so this would not just turn a spin; write it with cdag and c if those are meant",
                );
            }
            Symbol::Raise(i) => FermionOperator::raising(i),
            Symbol::Lower(i) => FermionOperator::raising(i).adjoint(),
            Symbol::SdotS(i, j) => FermionOperator::s_dot_s(i, j),
        })
    }
}
