//! From the sums over an ensemble to its thermodynamics and their errors.

use serde::{Deserialize, Serialize};

use super::layout::ThermalPlan;
use super::sums::{Moment, Moments, Sums};
use super::weights::{TRUNCATION, Weights};

/// A heat capacity is too noisy if its error is over this share of it, plus `LEAST_NOISE`.
const NOISY_SHARE: f64 = 0.03;
const LEAST_NOISE: f64 = 0.003;
/// Boltzmann factors that are known this well count as exact.
const EXACT: f64 = 1e-9;

/// The values for the whole system, with k_B = 1. Their names are a stored format.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quantities {
    /// ⟨H⟩.
    pub energy: f64,
    /// S = ln Z + ⟨H − μN⟩ / T.
    pub entropy: f64,
    /// T dS/dT, at a fixed chemical potential if there is one.
    pub heat_capacity: f64,
    /// ⟨N⟩, of electrons or of bosons, where H conserves that number.
    pub electrons: Option<f64>,
    /// The variance of Sz over T.
    pub susceptibility: Option<f64>,
    /// It is a mean over the sites or orbitals.
    pub double_occupancy: Option<f64>,
}

/// The averages at one temperature.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thermodynamics {
    /// T.
    pub temperature: f64,
    /// The averages.
    #[serde(flatten)]
    pub values: Quantities,
    /// Standard errors.
    pub errors: Quantities,
}

#[doc(hidden)]
impl Quantities {
    /// The values stand in the order of the fields.
    pub fn all(&self) -> [Option<f64>; 6] {
        let Self { energy, entropy, heat_capacity, electrons, susceptibility, double_occupancy } = *self;
        [Some(energy), Some(entropy), Some(heat_capacity), electrons, susceptibility, double_occupancy]
    }
}

/// What the averages need beside the sums.
pub(super) struct Averaging<'a> {
    pub weights: &'a Weights<'a>,
    /// The error of an energy.
    pub rounding: f64,
    pub is_sampled: bool,
    pub has_spin: bool,
    pub has_particles: bool,
    /// The number of sites, if they have a double occupancy.
    pub sites: Option<f64>,
}

impl Averaging<'_> {
    /// The errors are those of a jackknife over each block's samples, to first order: a quantity changes with the sums by
    /// its gradient. To that comes what runs and rounding may have done to the Boltzmann factors.
    pub fn at(&self, temperature: f64, sums: &Sums) -> Thermodynamics {
        use Moment::*;
        let (partition, lowest, beta) = (sums.mean[One], self.weights.lowest, temperature.recip());
        let means = Moments::new(|k| sums.mean[k] / partition);
        let [x, xx, n, sz, szsz, doubles, above] =
            [X, XSquared, Particles, Sz, SzSquared, Doubles, Energy].map(|k| means[k]);
        let missed = self.weights.missed(temperature, partition);
        // This is the error of Σ c_k ⟨moment k⟩, where the moment `One` stands for ln Z.
        let deviation = |c: &[(Moment, f64)]| {
            let mut gradient = Moments::default();
            for &(k, c) in c {
                gradient[k] += c;
                gradient[One] -= if k == One { 0.0 } else { c * means[k] };
            }
            let sum = |term: &dyn Fn(Moment) -> f64| Moment::ALL.into_iter().map(term).sum::<f64>();
            let variance = sum(&|j| sum(&|k| gradient[j] * sums.covariance[j][k] * gradient[k]));
            variance.max(0.0).sqrt().hypot(sum(&|k| gradient[k] * missed[k])) / partition
        };
        let (heat_capacity, susceptibility) = ((xx - x * x).max(0.0), beta * (szsz - sz * sz).max(0.0));
        let rounding = if self.is_sampled || beta * self.rounding > EXACT { self.rounding } else { 0.0 };
        let truncation = if self.is_sampled { TRUNCATION } else { 0.0 };
        let doubt = truncation + beta * rounding;
        let &ThermalPlan { origin, electrons, potential, .. } = self.weights.ensemble;
        let values = Quantities {
            energy: origin + (potential * (lowest.electrons - electrons + n) + (lowest.energy + above)),
            entropy: (partition.ln() + x).max(0.0),
            heat_capacity,
            electrons: self.has_particles.then_some(lowest.electrons + n),
            susceptibility: self.has_spin.then_some(susceptibility),
            double_occupancy: self.sites.map(|sites| (doubles / sites).max(0.0)),
        };
        let spread = (temperature * heat_capacity.sqrt()).min(self.weights.largest_energy);
        let errors = Quantities {
            energy: deviation(&[(Energy, 1.0), (Particles, potential)]).hypot(rounding + truncation * spread),
            entropy: deviation(&[(One, 1.0), (X, 1.0)]).hypot(doubt),
            heat_capacity: deviation(&[(XSquared, 1.0), (X, -2.0 * x)])
                .hypot(doubt * heat_capacity.max(heat_capacity.sqrt())),
            electrons: self
                .has_particles
                .then(|| deviation(&[(Particles, 1.0)]).hypot(doubt * n.abs().min(1.0))),
            susceptibility: self.has_spin.then(|| {
                deviation(&[(SzSquared, beta), (Sz, -2.0 * beta * sz)]).hypot(doubt * susceptibility)
            }),
            double_occupancy: self.sites.map(|sites| deviation(&[(Doubles, 1.0)]).hypot(doubt) / sites),
        };
        Thermodynamics { temperature, values, errors }
    }
}

/// The result of [`ThermalSettings`](super::ThermalSettings): the thermodynamics at each temperature.
pub struct Thermal(pub Vec<Thermodynamics>);

impl crate::tasks::Outcome for Thermal {
    fn caveats(&self) -> Vec<String> {
        caveat(&self.0).into_iter().collect()
    }
}

/// A warning, where a few states carry so much of the noise that the samples do not pin the averages down.
fn caveat(thermal: &[Thermodynamics]) -> Option<String> {
    let is_noisy =
        |at: &&Thermodynamics| at.errors.heat_capacity > NOISY_SHARE * at.values.heat_capacity + LEAST_NOISE;
    let noisy = thermal.iter().filter(is_noisy).map(|at| at.temperature);
    let (low, high) = itertools::Itertools::minmax(noisy).into_option()?;
    let range = if low == high {
        format!("T = {low:.3e} is")
    } else {
        format!("temperatures from {low:.3e} to {high:.3e} are")
    };
    let share = 100.0 * NOISY_SHARE;
    Some(format!(
        "{range} too low for the `samples`: the heat capacity is uncertain by over {share}%, and so are the errors themselves; raise `samples`"
    ))
}
