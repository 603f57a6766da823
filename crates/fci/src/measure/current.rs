//! The current, and the other derivatives of H by a vector potential A.

use hilbert::operator::{Budget, Lowered};
use hilbert::{Error, Hop, Key, Model, Result, Space};
use num_complex::Complex64;

use super::state::State;

/// The hops by each step δ. They add cos(A·δ) `even` + sin(A·δ) `odd` to H.
pub(crate) struct Hops(Vec<Step>);

struct Step {
    step: Vec<f64>,
    even: Lowered,
    odd: Lowered,
}

impl Hops {
    pub fn new(model: &dyn Model, space: &dyn Space) -> Result<Self, &'static str> {
        let lower = |Hop { step, operator }| {
            let [even, odd] = [Complex64::ONE, Complex64::I].map(|factor| {
                let hop = operator.clone() * factor;
                space
                    .lower(&(hop.clone() + hop.adjoint()), &mut Budget::unlimited())
                    .map_err(|_| "the model is not valid")
            });
            Ok(Step { step, even: even?, odd: odd? })
        };
        model.hops()?.into_iter().map(lower).collect::<Result<_, _>>().map(Self)
    }

    /// The same for `current` in `measure`.
    pub fn for_measuring(model: &dyn Model, space: &dyn Space) -> Result<Self> {
        Self::new(model, space).map_err(|why| {
            Error::at(Key::Measure, format!("`current` cannot be measured here: {why}"))
                .help("remove it from `measure`")
        })
    }

    pub fn axes(&self) -> std::ops::Range<usize> {
        0..self.0[0].step.len()
    }

    fn sum(&self, factors: impl Fn(&[f64]) -> [f64; 2]) -> Lowered {
        let terms = self.0.iter().flat_map(|Step { step, even, odd }| {
            factors(step).map(Complex64::from).into_iter().zip([even.clone(), odd.clone()])
        });
        self.0[0].even.sum_of(&Vec::from_iter(terms))
    }

    /// −∂H/∂A along an axis. A `potential` without entries is zero.
    pub fn current(&self, axis: usize, potential: &[f64]) -> Lowered {
        self.sum(|step| {
            let phase: f64 = step.iter().zip(potential).map(|(step, a)| step * a).sum();
            [step[axis] * phase.sin(), -step[axis] * phase.cos()]
        })
    }

    /// −∂²H/∂A² at A = 0, which is the kinetic energy along an axis.
    pub fn kinetic(&self, axis: usize) -> Lowered {
        self.sum(|step| [step[axis].powi(2), 0.0])
    }
}

impl State<'_> {
    /// −⟨∂H/∂A⟩ along each Cartesian axis, for a vector potential A. In a degenerate state it is a mean, as observables are.
    pub fn current(&self) -> Result<Vec<f64>> {
        let hops = Hops::for_measuring(&*self.plan.problem.model, &*self.plan.system.space)?;
        let along = |axis| Ok(self.mixture(true)?.expectation(&*hops.current(axis, &[])).re + 0.0);
        self.plan.resources.install(usize::MAX, || hops.axes().map(along).collect())
    }
}
