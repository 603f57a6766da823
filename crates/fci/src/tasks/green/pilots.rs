//! Bounds on the Boltzmann weight that a block has above an energy, from a short Lanczos run from noise.
//!
//! The weights of such a run count the block's states. By the inequalities of Chebyshev, Markov and Stieltjes, no more
//! of them lie below one pole than that pole and those before it count. So a pole's states may be put at the pole before.
//! That holds after any number of steps, up to the noise of one random vector.

use hilbert::Hamiltonian;
use itertools::Itertools;
use triofm::Vector;
use triofm::krylov::lanczos::{Coefficients, Product};
use triofm::lanes::Real;
use triofm::noise::fill_with_noise;

use crate::solve::Shifted;
use crate::{Block, SearchPlan};

const STEPS: usize = 32;
/// The noise may count too few states by this factor.
const NOISE: f64 = 2.0;
/// The noise of a pilot, which the columns of a solve never come to.
const STREAM: u64 = u64::MAX - 1;

pub(super) struct Pilot {
    pub block: Block,
    /// No state lies below this.
    pub floor: f64,
    /// Each pole has its energy, and about how many vectors it stands for.
    poles: Vec<(f64, f64)>,
    /// A vector stands for at least so many states, and for at most so many.
    copies: [f64; 2],
    pub steps: usize,
}

fn run<R: Real>(h: &Shifted<'_>, noise: Vector<f64>, far: f64, unit: f64) -> Coefficients
where
    for<'a> Shifted<'a>: Product<R>,
{
    let mut run = Coefficients { weight: h.h.world().dot(&noise, &noise), ..Coefficients::default() };
    let mut current = noise.iter().map(|&x| R::of(x)).collect_vec();
    drop(noise);
    let [mut previous, mut image] = [(); 2].map(|()| vec![R::ZERO; current.len()]);
    let is_done = |run: &Coefficients| {
        run.beta.last().is_some_and(|&beta| beta <= 100.0 * R::epsilon().as_f64() * unit)
            || (run.excludes(far) && run.poles().first().is_some_and(|pole| pole.0 > far))
    };
    while run.alpha.len() < STEPS && !is_done(&run) {
        h.apply(&[&current], &mut [&mut image]);
        run.step(h, &current, &mut previous, &image);
        std::mem::swap(&mut current, &mut previous);
    }
    run
}

impl Pilot {
    /// Looks at a block until it is known to be empty up to the energy `far`. Its states lie near the `ground`, or above.
    pub fn new(plan: &SearchPlan, block: Block, [ground, far]: [f64; 2], temperature: f64) -> Self {
        let h = plan.build(block, plan.charges(block));
        let (h, parts): (&dyn Hamiltonian, _) = (&*h, 1 + usize::from(h.is_complex()));
        let mut noise = Vector::zeros(h.reals());
        fill_with_noise(&mut noise, [plan.settings.options.seed, STREAM], h.rows().start * parts);
        noise.iter_mut().for_each(|x| *x *= (3.0 / parts as f64).sqrt());
        let (shifted, unit) = (Shifted { h, origin: ground, constraint: None }, plan.system.energy_unit);
        let run = match plan.single_rounding(&**plan.sector(block)) {
            Some(rounding) if rounding < 0.01 * temperature && h.dimension() > STEPS.pow(2) => {
                run::<f32>(&shifted, noise, far - ground, unit)
            }
            _ => run::<f64>(&shifted, noise, far - ground, unit),
        };
        let copies = [plan.least_turns(block), plan.most_turns(block)]
            .map(|turns| (turns * plan.copies(block)) as f64);
        let poles = run.poles().into_iter().map(|(energy, weight)| (ground + energy, weight)).collect();
        Self { block, floor: ground + run.edges()[0], poles, copies, steps: run.alpha.len() }
    }

    pub fn lowest(&self) -> f64 {
        self.poles[0].0
    }

    /// The most vectors that may lie at each energy. By chance the noise gives a state too little weight, but never a
    /// pole without one.
    fn lowered(&self) -> impl Iterator<Item = (f64, f64)> {
        let before = [self.floor].into_iter().chain(self.poles.iter().map(|pole| pole.0));
        before.zip(&self.poles).map(|(energy, pole)| (energy, NOISE * pole.1.max(1.0)))
    }

    /// At most so many vectors lie below an energy.
    pub fn most_below(&self, ceiling: f64) -> f64 {
        self.lowered().filter(|pole| pole.0 < ceiling).map(|pole| pole.1).sum()
    }

    /// About so many do.
    pub fn usual_below(&self, ceiling: f64) -> f64 {
        self.poles.iter().filter(|pole| pole.0 < ceiling).map(|pole| pole.1).sum()
    }

    /// At least so many do.
    pub fn least_below(&self, ceiling: f64) -> f64 {
        self.poles
            .iter()
            .tuple_windows()
            .filter(|(_, next)| next.0 < ceiling)
            .map(|(pole, _)| pole.1 / NOISE)
            .sum()
    }

    /// A bound on the sum of a falling `weight` over the states above an energy.
    pub fn weight_above(&self, ceiling: f64, weight: impl Fn(f64) -> f64) -> f64 {
        self.copies[1]
            * self.lowered().map(|(energy, count)| count * weight(energy.max(ceiling))).sum::<f64>()
    }

    /// About the least that a convex `weight` of all states adds up to.
    pub fn least_weight(&self, weight: impl Fn(f64) -> f64) -> f64 {
        self.copies[0] * self.poles.iter().map(|&(energy, count)| count * weight(energy)).sum::<f64>()
    }
}
