//! The quantum numbers by which a result tells states of one energy apart.

use super::parities::Parities;
use super::spin::TotalSpin;

/// The name of an irrep.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Irrep {
    /// A Mulliken symbol, such as `B1`.
    Mulliken(String),
    /// Numbered as in an FCIDUMP's ORBSYM.
    Number(i64),
}

impl std::fmt::Display for Irrep {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Mulliken(label) => label.fmt(f),
            Self::Number(number) => number.fmt(f),
        }
    }
}

/// The spatial quantum numbers of a state, as far as they are known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Label {
    /// One entry for each axis; an open axis has none.
    pub momentum: Option<Vec<Option<i64>>>,
    pub irrep: Option<Irrep>,
    /// Conserved parities that have no name, as the bits of a number: those of a molecule's orbitals, or that of Sz or of the particles.
    pub parities: Option<usize>,
}

/// All that is known of a state's symmetry. A number is `None` where it is not known, or does not matter.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuantumNumbers {
    pub label: Label,
    pub spin: Option<TotalSpin>,
    /// The number of particles, where the problem leaves that open.
    pub particles: Option<usize>,
    /// Twice the Sz, where the problem leaves that open.
    pub twice_sz: Option<isize>,
    pub parities: Parities,
}

impl QuantumNumbers {
    /// Whether the two agree in every number that both of them know.
    pub fn agree_with(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
            a.is_none() || b.is_none() || a == b
        }
        agree(&self.label.momentum, &other.label.momentum)
            && agree(&self.label.irrep, &other.label.irrep)
            && agree(&self.label.parities, &other.label.parities)
            && agree(&self.spin, &other.spin)
            && agree(&self.particles, &other.particles)
            && agree(&self.twice_sz, &other.twice_sz)
            && agree(&self.parities.spin_flip, &other.parities.spin_flip)
            && agree(&self.parities.particle_hole, &other.parities.particle_hole)
    }
}
