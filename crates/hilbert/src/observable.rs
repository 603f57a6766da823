//! What can be measured.

use crate::operator::{Operator, Symbol};
use crate::{Error, Key};

/// An expectation value. `<&str>::from` gives its name in jobs and results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, Hash)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the manual defines each")]
pub enum Observable {
    DoubleOccupancy,
    Density,
    SpinCorrelation,
    ChargeCorrelation,
    SpinStructureFactor,
    ChargeStructureFactor,
    MomentumDistribution,
    NaturalOccupations,
    Determinants,
    Rdm1,
    Rdm2,
    Magnetization,
    CondensateFraction,
    Doublons,
    TransitionRdm1,
    OscillatorStrength,
    /// A list of expectation values that a model [defines itself](crate::Space::own_observable).
    #[doc(hidden)]
    #[strum(transparent)]
    Own(&'static str),
}

#[doc(hidden)]
impl Observable {
    /// Every job may ask for these by name.
    pub const COMMON: [Self; 16] = {
        use Observable::*;
        [
            DoubleOccupancy,
            Density,
            SpinCorrelation,
            ChargeCorrelation,
            SpinStructureFactor,
            ChargeStructureFactor,
            MomentumDistribution,
            NaturalOccupations,
            Determinants,
            Rdm1,
            Rdm2,
            Magnetization,
            CondensateFraction,
            Doublons,
            TransitionRdm1,
            OscillatorStrength,
        ]
    };

    /// Whether a degenerate state has the mean over its level, and not the value of one arbitrary state.
    pub fn has_a_mean(self) -> bool {
        !matches!(self, Self::Determinants | Self::TransitionRdm1)
    }

    /// Whether it is measured between a state and the lowest.
    pub fn is_a_transition(self) -> bool {
        matches!(self, Self::TransitionRdm1 | Self::OscillatorStrength)
    }

    /// The rank of a density matrix.
    pub fn array_rank(self) -> Option<usize> {
        match self {
            Self::Rdm1 | Self::TransitionRdm1 => Some(2),
            Self::Rdm2 => Some(4),
            _ => None,
        }
    }

    /// The one correlator that it follows from, if that is a sum of operators on sites.
    pub fn correlator(self) -> Option<Correlator> {
        match self {
            Self::Density => Some(Correlator::Density),
            Self::Magnetization => Some(Correlator::Magnetization(0)),
            Self::SpinCorrelation | Self::SpinStructureFactor => Some(Correlator::Spin),
            Self::ChargeCorrelation | Self::ChargeStructureFactor => Some(Correlator::Charge),
            _ => None,
        }
    }

    /// The error that says why it cannot be measured.
    pub fn refusal(self, obstacle: &str) -> Error {
        let name: &str = self.into();
        Error::at(Key::Measure, format!("`{name}` cannot be measured here: {obstacle}"))
            .help("remove it from `measure`")
    }
}

/// The tensors of expectation values from which the observables follow. They are linear in the density matrix, so the
/// mean over a degenerate level is taken of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Correlator {
    /// ⟨nᵢ⟩, on the diagonal of a matrix.
    Density,
    /// ⟨nᵢ nⱼ⟩.
    Charge,
    /// ⟨Sᵢ · Sⱼ⟩.
    Spin,
    /// One Cartesian component of ⟨Sᵢ⟩, on the diagonal of a matrix. Unlike the others, it differs within a multiplet.
    Magnetization(usize),
    /// ⟨n(k)⟩, on the diagonal of a matrix. Only a basis of plane waves gives this.
    Momenta,
    /// The one-body density matrix, in the orbitals of the basis.
    OneBody,
    /// The two-body density matrix, in the orbitals of the basis.
    TwoBody,
}

impl Correlator {
    /// The operator whose expectation value is one entry, for a basis that has no faster way.
    pub fn operator(self, i: usize, j: usize) -> Option<Operator> {
        let n = |site| Operator::from(Symbol::Number(site, None));
        match self {
            Self::Density | Self::Magnetization(_) if i != j => Some(Operator::number(0.0)),
            Self::Density => Some(n(i)),
            Self::Magnetization(axis) => Some([Operator::sx, Operator::sy, Operator::sz][axis](i)),
            Self::Charge => Some(n(i) * n(j)),
            Self::Spin => Some(Symbol::SdotS(i, j).into()),
            _ => None,
        }
    }
}
