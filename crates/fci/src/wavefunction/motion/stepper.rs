//! Takes a vector through time: by a Chebyshev series while H is constant, and by Taylor series while it is not.

use hilbert::{Arena, Error, Result};
use serde::{Deserialize, Serialize};
use triofm::Vector;
use triofm::evolution::{Band, Chebyshev, Generator, Taylor};

use super::amplitudes::{Amplitudes, Degree, Stretch};
use super::laws::Laws;
use super::stage::{Products, Stage};
use crate::wavefunction::Wavefunction;
use crate::{Eigenproblem, Resources};

/// The series may take this share of the tolerance.
const SHARE: f64 = 0.6;
/// One Chebyshev series has about so many terms at most. A checkpoint goes back to its start.
const MOST_TERMS: f64 = 512.0;
/// It serves so many times at once, as far as their vectors take no more than so many bytes.
const MOST_OUTPUTS: usize = 32;
const OUTPUT_BYTES: f64 = 2e8;
/// A Taylor series has from so many terms to so many, as far as the memory allows.
const ORDERS: [usize; 2] = [7, 25];
/// A constant H gets a Chebyshev series if it lasts for so many Taylor steps.
const STEADY_STEPS: f64 = 3.0;

/// How far an evolution has come. Checkpoints store these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Clock {
    pub time: f64,
    /// A bound on the error of the state.
    pub error: f64,
    /// The length of the next Taylor step, once there has been one.
    step: Option<f64>,
    /// How far from the mean of H its series is taken.
    lean: f64,
    /// The band of the last constant H, with the factors of its terms.
    band: Option<(Vec<f64>, Band)>,
}

/// The vectors that a stepper holds.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    outputs: usize,
    /// Without drives there is no Taylor series.
    order: usize,
    drives: usize,
    vector_bytes: f64,
    table_bytes: f64,
}

impl Room {
    /// For so many times. It takes no more than half of the memory, if it can do with that.
    pub fn new(arenas: &[Arena], times: usize, resources: &Resources) -> Self {
        let (vector_bytes, drives) = (
            arenas.iter().map(|own| own.subspace.vector_bytes()).sum::<f64>() / resources.ranks as f64,
            arenas[0].drives.len(),
        );
        let tables = |arena: &Arena| {
            let (charges, vector) =
                (arena.subspace.charges(), arena.subspace.vector_bytes() / resources.ranks as f64);
            let sectors = arena.drives.iter().flatten().chain([&arena.h]);
            let own = sectors.map(|sector| {
                sector.bytes_of_a_rank(charges, resources.counts())
                    + sector.scratch_vectors(charges, 1) * vector
            });
            own.sum::<f64>() + if arena.h.is_complex() { 0.0 } else { vector }
        };
        let outputs = times.min(MOST_OUTPUTS).min((OUTPUT_BYTES / vector_bytes) as usize).max(1);
        let mut room =
            Self { outputs, order: 0, drives, vector_bytes, table_bytes: arenas.iter().map(tables).sum() };
        let fits = |room: Self| room.bytes() <= 0.5 * resources.limit();
        room.outputs = if fits(room) { outputs } else { 1 };
        if drives > 0 {
            room.order =
                (ORDERS[0]..=ORDERS[1]).rfind(|&order| fits(Self { order, ..room })).unwrap_or(ORDERS[0]);
        }
        room
    }

    /// The outputs of a Chebyshev series take so many of its terms in one pass.
    fn held(self) -> usize {
        self.outputs.clamp(2, 8)
    }

    fn vectors(self) -> usize {
        (self.held() + 1 + self.drives + self.outputs).max(self.order + 2 * self.drives + 2)
    }

    /// They count the state too.
    pub fn bytes(self) -> f64 {
        (self.vectors() + 1) as f64 * self.vector_bytes + self.table_bytes
    }

    pub fn vector_bytes(self) -> f64 {
        self.vector_bytes
    }
}

/// Is shown the state at one of the times that were asked for, with a bound on its error, and a vector that it may overwrite.
pub(crate) type Seen<'s> = &'s mut dyn FnMut(&mut Products<'_>, [f64; 2], &[f64], &mut [f64]) -> Result<()>;

pub(crate) struct Stepper<'a> {
    amplitudes: &'a Amplitudes,
    room: Room,
    vectors: Vec<Vector<f64>>,
}

impl<'a> Stepper<'a> {
    pub fn new(amplitudes: &'a Amplitudes, room: Room, reals: usize) -> Self {
        Self { amplitudes, room, vectors: (0..room.vectors()).map(|_| Vector::zeros(reals)).collect() }
    }

    pub fn spare(&mut self) -> &mut [f64] {
        &mut self.vectors[0]
    }

    fn allowed(&self, length: f64) -> f64 {
        SHARE * self.amplitudes.tolerance * length / self.amplitudes.end
    }

    /// Goes on from a vector for a while, through some of the later `times`. It returns the clock, and the place of the vector
    /// at which that stands.
    pub fn leg(
        &mut self,
        h: &mut Products<'_>,
        (x, clock): (&[f64], &Clock),
        times: &[f64],
        seen: Seen<'_>,
    ) -> Result<(Clock, &mut Vector<f64>)> {
        let (amplitudes, end) = (self.amplitudes, self.amplitudes.end);
        let step = clock.step.unwrap_or((16.0 / h.stage.norm_bound()).min(end));
        let is_steady = amplitudes.count() == 0
            || (clock.time + step < end
                && amplitudes.is_steady(clock.time, end.min(clock.time + STEADY_STEPS * step)));
        let (clock, last) = match is_steady {
            true => self.steady(
                h,
                (x, clock.clone()),
                amplitudes.stretch([clock.time, end], Degree::Zero)?,
                times,
                seen,
            )?,
            false => {
                let stretch = amplitudes.stretch([clock.time, end.min(clock.time + step)], Degree::Any)?;
                self.driven(h, (x, Clock { step: Some(step), ..clock.clone() }), stretch, times, seen)?
            }
        };
        Ok((clock, &mut self.vectors[last]))
    }

    fn steady(
        &mut self,
        h: &mut Products<'_>,
        (x, mut clock): (&[f64], Clock),
        stretch: Stretch,
        times: &[f64],
        seen: Seen<'_>,
    ) -> Result<(Clock, usize)> {
        let factors = Vec::from_iter(
            [1.0].into_iter().chain(stretch.drives.iter().map(|drive| drive.polynomial.iter().sum())),
        );
        let (first, allowed) = (self.room.held() + 1 + self.room.drives, self.allowed(1.0));
        let (room, outputs) = self.vectors.split_at_mut(first);
        let mut series = Chebyshev { factors: &factors, room, held: self.room.held() };
        let mut band = match clock.band.take().filter(|known| known.0 == factors) {
            Some((_, band)) => band,
            None => {
                h.stage.fill_with_noise(&mut series.room[0]);
                series.band(h)?
            }
        };
        let (asked, stops, error) = loop {
            let horizon = stretch.to.min(clock.time + MOST_TERMS / band.half_width);
            if !(band.centre.is_finite() && horizon > clock.time) {
                return Err(Error::of_solver(triofm::Error::NotFinite));
            }
            let asked = times.iter().take(self.room.outputs).take_while(|&&time| time <= horizon).count();
            let stops = if asked == 0 { vec![horizon] } else { times[..asked].to_vec() };
            let lengths = Vec::from_iter(stops.iter().map(|stop| stop - clock.time));
            let allowed = allowed * lengths[lengths.len() - 1];
            if let Some(error) = series.evolve(h, (x, &mut band), (&lengths, outputs), allowed)? {
                break (asked, stops, error);
            }
        };
        let error_at = |time: f64| clock.error + error + stretch.error * (time - clock.time);
        for (&time, output) in stops[..asked].iter().zip(&*outputs) {
            seen(h, [time, error_at(time)], output, &mut room[0])?;
        }
        let time = stops[stops.len() - 1];
        Ok((
            Clock { time, error: error_at(time), band: Some((factors, band)), ..clock },
            first + stops.len() - 1,
        ))
    }

    fn driven(
        &mut self,
        h: &mut Products<'_>,
        (x, mut clock): (&[f64], Clock),
        stretch: Stretch,
        times: &[f64],
        seen: Seen<'_>,
    ) -> Result<(Clock, usize)> {
        let (length, step) = (stretch.to - clock.time, clock.step.unwrap_or_default());
        let (allowed, order) = (self.allowed(length), self.room.order);
        let ([output, spare], rest) = self.vectors.split_first_chunk_mut().expect("there is room");
        let (terms, room) = rest.split_at_mut(order);
        triofm::parallel::zipped(&mut terms[0], x, |y, x| *y = x);
        let series = Taylor::new(h, (&stretch.drives, length), (terms, room), (allowed, &mut clock.lean))?;
        let time = if series.reach == 1.0 { stretch.to } else { clock.time + series.reach * length };
        if time <= clock.time {
            return Err(Error::of_solver(triofm::Error::NotFinite));
        }
        let error = clock.error + series.error + stretch.error * (time - clock.time);
        for &asked in times.iter().take_while(|&&asked| asked <= time) {
            series.write((asked - clock.time) / length, output);
            seen(h, [asked, error], output, spare)?;
        }
        series.write((time - clock.time) / length, output);
        // The longest steps that the terms allow take the fewest products.
        let step = match series.order() + 1 < order {
            true => step.max(1.5 * length),
            false => 1.1 * series.reach * length,
        };
        Ok((Clock { time, error, step: Some(step), ..clock }, 0))
    }
}

impl Products<'_> {
    /// ⟨x|Σ fₖ Hₖ|x⟩, without what H leaves out.
    pub fn mean(&mut self, factors: &[f64], x: &[f64], spare: &mut [f64]) -> Result<f64> {
        let mut sum = 0.0;
        for (term, factor) in factors.iter().enumerate().filter(|term| *term.1 != 0.0) {
            self.apply(term, x, spare)?;
            sum += factor * self.stage.world().dot(x, spare);
        }
        Ok(sum)
    }
}

/// The error that [`Wavefunction::evolve`] allows, as a share of the norm.
const TOLERANCE: f64 = 1e-10;

/// Refuses an evolution whose rounding would pass its tolerance. The `action` is about ∫ ‖H(t)‖ dt.
pub(crate) fn check_rounding(action: f64, tolerance: f64) -> Result<()> {
    let most = tolerance / f64::EPSILON;
    (action <= most).then_some(()).ok_or_else(|| {
        let message = format!("the time is too long: times the summed terms of H it is {action:.1e}, and beyond {most:.1e} rounding would pass the tolerance");
        Error::at(hilbert::Key::Other("evolution.times"), message).help("take a shorter time, or a larger `tolerance` under [evolution]")
    })
}

#[doc(hidden)]
impl Wavefunction {
    /// e^(−iHt) ψ. `pause` is called before each product, and may stop it.
    pub fn evolve_under(
        &self,
        problem: &Eigenproblem,
        time: f64,
        pause: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<Self> {
        let (laws, norm) = (Laws::new(problem, &[], &self.domain)?, self.norm());
        if !time.is_finite() {
            return Err(Error::input("the time must be finite"));
        } else if norm == 0.0 || time == 0.0 {
            return Ok(self.clone());
        }
        self.work(|| {
            let (amplitudes, mut room) =
                (Amplitudes::new(Vec::new(), Vec::new(), time.abs(), TOLERANCE), None);
            let mut admit = |arenas: &[Arena]| {
                self.require_room(
                    room.insert(Room::new(arenas, 1, &self.domain.resources)).bytes(),
                    "the evolution",
                )
            };
            let (stage, mut x) = Stage::new(&self.normalized()?, &laws, &mut admit)?;
            check_rounding(stage.norm_bound() * time.abs(), 100.0 * TOLERANCE)?;
            let (mut stepper, mut clock) =
                (Stepper::new(&amplitudes, room.expect("it was admitted"), x.len()), Clock::default());
            while clock.time < time.abs() {
                let h =
                    &mut Products { stage: &stage, pause: &mut || pause(), sign: time.signum(), count: 0 };
                let next;
                (clock, next) = stepper.leg(h, (&x, &clock), &[], &mut |_, _, _, _| Ok(()))?;
                std::mem::swap(&mut x, next);
            }
            drop(stepper);
            stage.wavefunction(&x, time)?.times(norm)
        })
    }
}
