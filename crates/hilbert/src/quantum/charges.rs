//! The quantities that H conserves and that add up over the sites.

use serde::{Deserialize, Serialize};

use super::parity::Parity;

/// The number of particles and the total Sz. Each is `None` where it is left open, is not conserved, or has no meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Charges {
    pub particles: Option<usize>,
    pub twice_sz: Option<isize>,
}

/// The charges of so many particles, at every Sz. `Particles::ANY` leaves their number open too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Particles(Option<usize>);

impl Particles {
    /// Every number, or none if H does not conserve it.
    pub const ANY: Self = Self(None);

    /// So many bosons or electrons.
    pub fn exactly(count: usize) -> Self {
        // Counts beyond any model's sites only need to stay beyond them.
        Self(Some(count.min(1 << 24)))
    }
}

impl From<Particles> for Charges {
    fn from(Particles(particles): Particles) -> Self {
        Self { particles, twice_sz: None }
    }
}

/// What an operator adds to the charges of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change {
    pub particles: isize,
    pub twice_sz: isize,
}

impl std::ops::Add for Change {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { particles: self.particles + other.particles, twice_sz: self.twice_sz + other.twice_sz }
    }
}

impl std::ops::Neg for Change {
    type Output = Self;

    fn neg(self) -> Self {
        Self { particles: -self.particles, twice_sz: -self.twice_sz }
    }
}

impl Charges {
    /// The charges after a change, unless that would leave fewer than no particles.
    pub fn after(self, change: Change) -> Option<Self> {
        let particles = match self.particles {
            Some(count) => Some(count.checked_add_signed(change.particles)?),
            None => None,
        };
        Some(Self { particles, twice_sz: self.twice_sz.map(|twice| twice + change.twice_sz) })
    }

    /// Whether no state has both, since they differ in a charge that is definite in each.
    pub fn excludes(self, other: Self) -> bool {
        self.particles.zip(other.particles).is_some_and(|(own, other)| own != other)
            || self.twice_sz.zip(other.twice_sz).is_some_and(|(own, other)| own != other)
    }

    /// The charges in which the two agree. The others are left open.
    pub fn shared_with(self, other: Self) -> Self {
        let particles = self.particles.filter(|_| self.particles == other.particles);
        Self { particles, twice_sz: self.twice_sz.filter(|_| self.twice_sz == other.twice_sz) }
    }

    /// Whether every state with the `other` charges has these too.
    pub fn includes(self, other: Self) -> bool {
        self.shared_with(other) == self
    }

    /// The parity of the number of particles. Without that number, Sz gives it, as it does for electrons.
    pub fn parity(self) -> Option<Parity> {
        self.particles.or(self.twice_sz.map(isize::unsigned_abs)).map(Parity::of)
    }

    /// The number of particles, which counts as 0 where it is not conserved.
    pub fn count(self) -> f64 {
        self.particles.unwrap_or(0) as f64
    }

    /// Sz, which counts as 0 where it is not conserved.
    pub fn sz(self) -> f64 {
        0.5 * self.twice_sz.unwrap_or(0) as f64
    }

    /// The charges of the state with every spin turned over.
    pub fn flipped(self) -> Self {
        Self { twice_sz: self.twice_sz.map(|twice| -twice), ..self }
    }

    /// N / 2 ± Sz, the numbers of up and of down particles. Without an Sz, all count as up.
    pub fn by_spin(self) -> [f64; 2] {
        let (half, sz) = (0.5 * self.count(), self.twice_sz.map_or(0.5 * self.count(), |_| self.sz()));
        [half + sz, half - sz]
    }
}

/// Particles with a spin are written as in `5+4`, for up and down.
impl std::fmt::Display for Charges {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.particles, self.twice_sz, self.by_spin()) {
            (Some(_), Some(_), [up, down]) => write!(f, "{up}+{down}"),
            (Some(count), None, _) => write!(f, "N = {count}"),
            (None, Some(_), _) => write!(f, "Sz = {}", self.sz()),
            (None, None, _) => write!(f, "the whole space"),
        }
    }
}

/// n choose k. It is a float, since spaces that are only counted can exceed any integer type.
pub fn binomial(n: usize, k: usize) -> f64 {
    if k > n {
        return 0.0;
    }
    (0..k.min(n - k)).fold(1.0, |product, i| (product * (n - i) as f64 / (i + 1) as f64).round())
}
