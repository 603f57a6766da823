//! What each block weighs by its pilot, and so how much work it is worth.
//!
//! A wrong guess here makes the samples noisier or the runs longer. It biases nothing, since the pilots are
//! no part of the sums.

use itertools::Itertools;
use triofm::krylov::lanczos::Coefficients;
use triofm::krylov::trace::{Node, filter_degree, is_due};

use super::layout::{EnsembleBlock, Replica, ThermalPlan};
use super::settings::ThermalSettings;
use super::sums::{Moment, Moments, Pilot};

/// The share of the partition function that all runs together may miss by stopping.
pub(super) const TRUNCATION: f64 = 3e-5;
/// The largest error of one run's vectors. The double occupancy errs by a tenth of that.
const TOLERANCE: f64 = 3e-4;
/// Low states are taken out until one sample of a block leaves this share of noise in the heat capacity.
const NOISE: f64 = 2e-3;
/// A smaller heat capacity counts as this.
const LEAST_HEAT_CAPACITY: f64 = 0.02;
/// A filter lets so many times the states pass that are wanted, and at least so many times the temperature.
const PASSED: f64 = 3.0;

/// The ensemble at one temperature, roughly.
struct Estimate {
    beta: f64,
    partition: f64,
    /// The mean and the variance are those of (E − μN) / T.
    mean: f64,
    variance: f64,
}

pub(super) struct Weights<'a> {
    pub ensemble: &'a ThermalPlan,
    /// The chemical potential, less the one that H leaves out.
    mu: f64,
    /// The levels of each block.
    levels: Vec<Vec<Node>>,
    /// The lowest state in E − μN, with its whole energy.
    pub lowest: Replica,
    /// The size of the largest energy.
    pub largest_energy: f64,
    tolerance: f64,
    /// Coldest first, at most a factor of two apart if the job's temperatures are.
    estimates: Vec<Estimate>,
}

/// Energies, with how many states each stands for. By chance a start gives a state too little weight, but never a pole without one.
fn levels(pilot: &Pilot) -> Vec<Node> {
    match pilot {
        Pilot::Diagonalized(nodes) => nodes.clone(),
        Pilot::Lanczos(run) => run
            .poles()
            .into_iter()
            .map(|(energy, weight)| Node { energy, weight: weight.max(1.0), diagonal_weight: 0.0 })
            .collect(),
    }
}

impl<'a> Weights<'a> {
    pub fn new(ensemble: &'a ThermalPlan, settings: &ThermalSettings, pilots: &[Pilot]) -> Self {
        let (mu, levels) =
            (settings.chemical_potential() - ensemble.potential, pilots.iter().map(levels).collect_vec());
        let lowest = ensemble.blocks.iter().zip(&levels).flat_map(|(member, levels)| {
            let replicas = ensemble.fillings[member.filling].replicas.iter();
            replicas.map(|&replica| Replica { energy: replica.energy + levels[0].energy, ..replica })
        });
        let above = |a: &Replica, b: &Replica| (a.energy - b.energy) - mu * (a.electrons - b.electrons);
        let lowest =
            lowest.reduce(|a, b| if above(&a, &b) > 0.0 { b } else { a }).expect("an ensemble has a state");
        let largest_energy = levels.iter().flatten().map(|level| level.energy.abs()).fold(0.0, f64::max);
        let sampled = ensemble.blocks.iter().filter(|member| !member.is_diagonalized).count();
        let tolerance = TOLERANCE.min((TRUNCATION / sampled as f64).sqrt());
        let mut weights =
            Self { ensemble, mu, levels, lowest, largest_energy, tolerance, estimates: Vec::new() };
        let rising = settings.temperatures.iter().copied().sorted_by(f64::total_cmp).collect_vec();
        let spaced = rising.iter().dedup_by(|a, b| **b < 1.5 * **a).chain(rising.last()).dedup();
        let estimate = |temperature: &f64| {
            let of_block =
                |(member, nodes): (&EnsembleBlock, &Vec<Node>)| weights.moments(member, nodes, *temperature);
            let all = ensemble.blocks.iter().zip(&weights.levels).map(of_block);
            let sums = all.fold(Moments::default(), |sum, moments| Moments::new(|k| sum[k] + moments[k]));
            let [z, x, xx] = [Moment::One, Moment::X, Moment::XSquared].map(|k| sums[k]);
            Estimate {
                beta: temperature.recip(),
                partition: z,
                mean: x / z,
                variance: xx / z - (x / z).powi(2),
            }
        };
        weights.estimates = spaced.map(estimate).collect();
        weights
    }

    fn replicas(&self, member: &EnsembleBlock) -> &'a [Replica] {
        &self.ensemble.fillings[member.filling].replicas
    }

    /// How far E − μN of a replica lies above the lowest state's, for a state of this energy.
    fn height(&self, replica: &Replica, energy: f64) -> f64 {
        (energy + replica.energy - self.lowest.energy) - self.mu * (replica.electrons - self.lowest.electrons)
    }

    /// The replica that weighs the most, and how many of its kind all of them and their partners are worth.
    fn heaviest(&self, member: &EnsembleBlock, beta: f64) -> (&'a Replica, f64) {
        let (replicas, height) = (self.replicas(member), |replica| self.height(replica, self.lowest.energy));
        let first =
            replicas.iter().min_by(|a, b| height(a).total_cmp(&height(b))).expect("a block counts as itself");
        let worth: f64 =
            replicas.iter().map(|replica| (-beta * (height(replica) - height(first))).exp()).sum();
        (first, worth * self.ensemble.plan_of(member).copies(member.block) as f64)
    }

    /// The weight of a state of a block, with all replicas and partners. The lowest state of all has about the weight 1.
    pub fn of_state(&self, member: &EnsembleBlock, energy: f64, temperature: f64) -> f64 {
        let (first, worth) = self.heaviest(member, temperature.recip());
        worth * (-self.height(first, energy) / temperature).exp()
    }

    /// What the nodes of a run add to the sums, with all replicas and partners.
    pub fn moments(&self, member: &EnsembleBlock, nodes: &[Node], temperature: f64) -> Moments {
        let (first, _) = self.heaviest(member, 0.0);
        let [mut z, mut x, mut xx, mut doubles, mut above] = [0.0; 5];
        for &Node { energy, weight, diagonal_weight } in nodes {
            let height = self.height(first, energy) / temperature;
            let factor = (-height).exp();
            let weight = weight * factor;
            above += weight * (energy - self.lowest.energy);
            [z, x, xx, doubles] = [
                z + weight,
                x + weight * height,
                xx + weight * height * height,
                doubles + diagonal_weight * factor,
            ];
        }
        let copies = self.ensemble.plan_of(member).copies(member.block) as f64;
        self.replicas(member).iter().fold(Moments::default(), |sum, replica| {
            let more = (self.height(replica, self.lowest.energy) - self.height(first, self.lowest.energy))
                / temperature;
            let (n, sz) = (replica.electrons - self.lowest.electrons, replica.sz - self.lowest.sz);
            let own = |moment| match moment {
                Moment::One => z,
                Moment::X => x + more * z,
                Moment::XSquared => xx + more * (2.0 * x + more * z),
                Moment::Particles => n * z,
                Moment::Sz => sz * z,
                Moment::SzSquared => sz * sz * z,
                Moment::Doubles => doubles + replica.doubles * z,
                Moment::Energy => above + replica.energy * z,
            };
            Moments::new(|k| sum[k] + copies * (-more).exp() * own(k))
        })
    }

    /// Whether a run in a block with no energy below `floor` may stop. Its partition function errs by the square of the
    /// error in e^(−βH/2) start, and its double occupancy by the error in e^(−βH) start.
    pub fn is_enough(&self, member: &EnsembleBlock, floor: f64, run: &Coefficients) -> bool {
        let error = run.exponential_error(floor);
        self.estimates.iter().all(|&Estimate { beta, partition, .. }| {
            let (first, worth) = self.heaviest(member, beta);
            let share = worth * (-beta * self.height(first, floor)).exp() / partition;
            let tolerance = self.tolerance.max(self.rounding() * beta);
            (share * error(beta)).max(share.sqrt() * error(0.5 * beta)) <= tolerance
        })
    }

    /// About what the runs leave out of the sums by stopping: from each block the square of the tolerance, or all of a lighter one.
    pub fn missed(&self, temperature: f64, partition: f64) -> Moments {
        let sampled =
            self.ensemble.blocks.iter().zip(&self.levels).filter(|(member, _)| !member.is_diagonalized);
        sampled.fold(Moments::default(), |sum, (member, levels)| {
            let own = self.moments(member, levels, temperature);
            let share = (self.tolerance.powi(2) * partition / own[Moment::One]).min(1.0);
            Moments::new(|k| sum[k] + share * own[k])
        })
    }

    /// The error of an energy in `f64`.
    pub fn rounding(&self) -> f64 {
        4.0 * f64::EPSILON * self.largest_energy
    }

    /// The standard deviation that one sample gives the heat capacity, if the lowest states are taken out of it.
    fn noise(&self, member: &EnsembleBlock, levels: &[Node], estimate: &Estimate, mut taken: f64) -> f64 {
        let (first, worth) = self.heaviest(member, estimate.beta);
        let square = |&Node { energy, weight: count, .. }: &Node| {
            let (left, x) = ((count - taken).max(0.0), estimate.beta * self.height(first, energy));
            taken -= count - left;
            left * ((-x).exp() * (1.0 + (x - estimate.mean).powi(2))).powi(2)
        };
        worth * levels.iter().map(square).sum::<f64>().sqrt() / estimate.partition
    }

    /// The way to sample a block.
    pub fn sampling(&self, number: usize, pilot: &Pilot) -> Option<Sampling> {
        let Pilot::Lanczos(pilot) = pilot else { return None };
        let (member, levels) = (&self.ensemble.blocks[number], &self.levels[number]);
        let [floor, ceiling] = pilot.edges();
        let suffices = |&count: &usize| {
            self.estimates.iter().all(|estimate| {
                // A filter finds only about half of its states well.
                let noise = |count: usize| self.noise(member, levels, estimate, 0.5 * count as f64);
                noise(count)
                    <= (NOISE * estimate.variance.max(LEAST_HEAT_CAPACITY)).max(1.1 * noise(member.deflated))
            })
        };
        let mut counts = [0, 4, 8, 16].into_iter().chain((5..20).map(|power| 1 << power));
        let deflated = counts
            .find(|count| *count >= member.deflated || suffices(count))
            .unwrap_or(0)
            .min(member.deflated);
        let mut passed = 0.0;
        let is_beyond = |level: &&Node| {
            passed += level.weight;
            passed > PASSED * deflated as f64
        };
        let cut = levels.iter().find(is_beyond).map(|level| level.energy);
        let cut =
            cut.unwrap_or(ceiling).max(floor + PASSED / self.estimates[0].beta).min(0.5 * (floor + ceiling));
        let mut due = (1..pilot.alpha.len()).filter(|&steps| is_due(steps));
        let steps = due.find(|&steps| self.is_enough(member, floor, &pilot.first(steps)));
        Some(Sampling {
            floor,
            damped: [cut, ceiling],
            deflated,
            degree: filter_degree(floor, [cut, ceiling]).min(2 * pilot.alpha.len()),
            steps: steps.unwrap_or(pilot.alpha.len()),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sampling {
    /// No energy lies below this.
    pub floor: f64,
    /// The low states that are taken out of the samples.
    pub deflated: usize,
    /// The energies that their filter removes, and its degree.
    pub damped: [f64; 2],
    pub degree: usize,
    /// A run takes about so many steps.
    pub steps: usize,
}
