//! The energies Eₙ − E and the amplitudes ⟨n|start⟩ of some vectors: from a band Lanczos run, or from all eigenvectors.

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use hilbert::{Error, Hamiltonian, Result};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::krylov::band::{Band, Blocks};
use triofm::krylov::lanczos::Product;
use triofm::krylov::weyl::{Demand, Watch};
use triofm::lanes::Real;
use triofm::matrix::Matrix;
use triofm::{Scalar, Vector, dense_eigenpairs};

use super::excitation::Excitation;
use crate::solve::{BlockOperator, Shifted};

/// No larger sector is diagonalized in place of runs, and none that is this small is left to them.
const MOST_WHOLE: f64 = 4000.0;
const ALWAYS_WHOLE: f64 = 100.0;
/// A diagonalization takes so many seconds times the cubed size, and so many bytes for each real number of the matrix.
const WHOLE_SECONDS: f64 = 2e-10;
pub const WHOLE_BYTES: f64 = 88.0;
/// A step of a run takes so many seconds, and so many more for each entry.
const STEP_SECONDS: [f64; 2] = [6e-6, 6e-9];
/// A run needs about so many steps, and so many more for each half width of a line that fits into the bound on ‖H‖.
const STEPS: [f64; 2] = [80.0, 1.5];
/// Rounding lets a run go on beyond the size of its sector. So many times that, it gives way to a diagonalization.
const MOST_LAPS: usize = 3;

/// All eigenpairs of a sector.
pub struct Eigenbasis {
    pub energies: Vec<f64>,
    pub vectors: Vec<Vec<f64>>,
    is_complex: bool,
}

/// A row of amplitudes for each energy, with one column for each start.
pub struct Transitions {
    pub energies: Vec<f64>,
    pub amplitudes: Matrix,
    /// The products with H that they took.
    pub products: usize,
    pub quality: Quality,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quality {
    /// The energies are eigenvalues.
    Exact,
    /// The demand is met.
    Converged,
    OutOfSteps,
}

/// About how many steps a run in a sector takes, if it must resolve lines of this half width.
pub fn usual_steps(target: &Excitation, half_width: Option<f64>) -> f64 {
    let widths = target.sector.norm_bound().zip(half_width).map_or(0.0, |(bound, eta)| bound / eta);
    (STEPS[0] + STEPS[1] * widths).min(MOST_LAPS as f64 * target.entries())
}

/// Whether to diagonalize a sector takes less time than runs from so many `starts`. It needs whole vectors.
pub fn pays_whole(target: &Excitation, starts: usize, half_width: Option<f64>) -> bool {
    let (entries, reals) = (target.entries(), if target.sector.is_complex() { 2.0 } else { 1.0 });
    let runs = starts as f64
        * usual_steps(target, half_width)
        * (STEP_SECONDS[0] + STEP_SECONDS[1] * reals * entries);
    entries <= ALWAYS_WHOLE || WHOLE_SECONDS * reals * reals * entries.powi(3) <= runs
}

/// The memory of a diagonalization of this sector, if it is small enough for one, and that fits into the `room`.
pub fn whole_bytes(target: &Excitation, room: f64) -> Option<f64> {
    let bytes = WHOLE_BYTES * target.entries() * target.sector.vector_bytes(target.charges) / 8.0;
    (target.entries() <= ALWAYS_WHOLE || (target.entries() <= MOST_WHOLE && bytes <= room)).then_some(bytes)
}

impl Eigenbasis {
    pub fn of(operator: &BlockOperator<'_>) -> Result<Self> {
        fn pairs<T: Scalar>(operator: &BlockOperator<'_>) -> Result<Eigenbasis> {
            let (energies, vectors) = dense_eigenpairs::<T>(operator).map_err(Error::of_solver)?;
            let vectors = vectors.into_iter().map(|x| bytemuck::cast_slice(&x).to_vec()).collect();
            Ok(Eigenbasis { energies, vectors, is_complex: T::IS_COMPLEX })
        }
        if operator.h.is_complex() { pairs::<Complex64>(operator) } else { pairs::<f64>(operator) }
    }

    pub fn new(h: &dyn Hamiltonian) -> Result<Arc<Self>> {
        Self::of(&BlockOperator::new(h, None)).map(Arc::new)
    }

    /// Those of several states, each of which has its energy and as many starts as the others.
    pub fn transitions(&self, origins: &[f64], starts: &[Vector<f64>]) -> Vec<Transitions> {
        let (vectors, width) =
            (self.vectors.iter().map(|x| &x[..]).collect_vec(), starts.len() / origins.len());
        let all =
            Matrix::of_overlaps(&vectors, &starts.iter().map(|x| &x[..]).collect_vec(), self.is_complex);
        let of_state = |(state, origin): (usize, &f64)| Transitions {
            energies: self.energies.iter().map(|energy| energy - origin).collect(),
            amplitudes: Matrix::new(vectors.len(), width, |n, k| all[(n, state * width + k)]),
            products: 0,
            quality: Quality::Exact,
        };
        origins.iter().enumerate().map(of_state).collect()
    }
}

/// A run that a checkpoint holds, or is to hold.
pub struct UnderWay<B> {
    pub band: B,
    pub is_single: bool,
}

/// Is shown a run after each step, with the share of it that is done. It may stop the run.
pub type Pausing<'a> = &'a mut dyn FnMut(UnderWay<(&Band, &Blocks)>, f64) -> Result<()>;

/// One band Lanczos run with H − `origin`.
pub struct BandRun<'a> {
    pub h: &'a dyn Hamiltonian,
    pub origin: f64,
    pub demand: Demand,
    pub most_steps: usize,
    /// Whether a run that does not end may give way to a diagonalization.
    pub may_be_whole: bool,
}

impl BandRun<'_> {
    fn shifted(&self) -> Shifted<'_> {
        Shifted { h: self.h, origin: self.origin, constraint: None }
    }

    /// Runs from some starts, which operators of about the size `length` have made of a unit vector.
    pub fn from(
        self,
        starts: Vec<Vector<f64>>,
        (length, is_single): (f64, bool),
        pause: Pausing<'_>,
    ) -> Result<Transitions> {
        let (h, shape) = (self.h, (self.h.reals(), self.h.is_complex()));
        let copies =
            self.may_be_whole.then(|| starts.iter().map(|start| Vector::from_slice(start)).collect_vec());
        let laps = copies.as_ref().map_or(usize::MAX, |_| (MOST_LAPS * h.dimension()).div_ceil(starts.len()));
        let begun = match is_single {
            true => {
                Band::begin::<f32>(&self.shifted(), starts.into_iter().map(rounded).collect(), shape, length)
            }
            false => Band::begin::<f64>(&self.shifted(), starts, shape, length),
        };
        let (origin, limited) = (self.origin, Self { most_steps: self.most_steps.min(laps), ..self });
        let run = limited.go_on(UnderWay { band: begun.map_err(Error::of_solver)?, is_single }, pause)?;
        match copies.filter(|_| run.quality == Quality::OutOfSteps) {
            Some(starts) => Ok(Eigenbasis::new(h)?.transitions(&[origin], &starts).swap_remove(0)),
            None => Ok(run),
        }
    }

    pub fn go_on(self, run: UnderWay<(Band, Blocks)>, pause: Pausing<'_>) -> Result<Transitions> {
        if run.is_single { self.recur::<f32>(run, pause) } else { self.recur::<f64>(run, pause) }
    }

    fn recur<R: Real>(self, run: UnderWay<(Band, Blocks)>, pause: Pausing<'_>) -> Result<Transitions>
    where
        for<'a> Shifted<'a>: Product<R>,
    {
        let UnderWay { band: (mut band, mut blocks), is_single } = run;
        let mut watch = Watch::new(self.demand.clone());
        let quality = loop {
            if watch.is_met(&band) {
                break if band.widths()[0] == 0 && !is_single { Quality::Exact } else { Quality::Converged };
            } else if band.diagonal.len() >= self.most_steps {
                break Quality::OutOfSteps;
            }
            band.step::<R>(&self.shifted(), &mut blocks).map_err(Error::of_solver)?;
            pause(UnderWay { band: (&band, &blocks), is_single }, watch.done(&band))?;
        };
        drop(blocks);
        let ((energies, amplitudes), products) = (band.poles(), band.diagonal.iter().map(|a| a.rows).sum());
        Ok(Transitions { energies, amplitudes, products, quality })
    }
}

/// The same numbers in `f32`, two to a word.
fn rounded(x: Vector<f64>) -> Vector<f64> {
    let mut words = Vector::zeros(x.len().div_ceil(2));
    triofm::parallel::zipped(&mut cast_slice_mut::<f64, f32>(&mut words)[..x.len()], &x, |y, x| {
        *y = x as f32
    });
    words
}
