//! A cooled vector ψ gives Σ ⟨ψ|i⟩⟨i|O†|j⟩⟨j|O|ψ⟩ at the energy ε_j − ε_i, with the Ritz pairs i of a Lanczos run from ψ and
//! j of one from O ψ. Those are the evolutions of ψ and of O ψ in time, each exact until the broadening has damped it.

use std::sync::Arc;

use hilbert::{Hamiltonian, Result, World};
use itertools::Itertools;
use triofm::Vector;
use triofm::krylov::lanczos::Coefficients;
use triofm::krylov::trace::Space;
use triofm::matrix::Matrix;

use super::{Use, Warm};
use crate::measure::Component;
use crate::solve::Shifted;
use crate::tasks::Excitation;
use crate::tasks::spectrum::Grid;
use crate::tasks::spectrum::lines::{Kind, Spread, encode};
use crate::tasks::thermal::{Numbers, Place, Weighted, Work};

/// The lightest Ritz vectors of a cooled vector are dropped, up to this share of the tolerance.
const DROPPED: f64 = 0.03;
/// A run gives the square of an amplitude more exactly than the amplitude. So it meets this power of the tolerance.
const POWER_OF_TOLERANCE: f64 = 1.5;

/// A cooled vector, and its Ritz vectors, each with its energy and its amplitude in that.
struct Resolved {
    psi: Component,
    weight: f64,
    ritz: Vec<(f64, f64, Component)>,
}

impl Warm<'_> {
    pub(super) fn work_on_cooled<'a>(&'a self, place: &'a Place<'a>, state: Weighted) -> Result<Work<'a>> {
        let (state, of_state) = self.resolve(place, state)?;
        let (state, mut work) = (Arc::new(state), vec![of_state.into_task()]);
        for one in self.excitations(place, &state.psi) {
            let state = state.clone();
            work.push(Box::new(move || Ok(self.of_cooled(place, &one, &state))));
        }
        Ok(work)
    }

    /// A run that knows the evolution of its start for as long as the broadening lets that matter.
    fn evolve(&self, space: &Space<'_, f64>, start: &[f64], most: usize) -> Coefficients {
        let (eta, least) = (self.aim.broadening, self.aim.sampled_tolerance().powf(POWER_OF_TOLERANCE));
        let is_done = |run: &Coefficients| {
            let ends = run
                .alpha
                .iter()
                .zip(&run.beta)
                .flat_map(|(alpha, beta)| [alpha - 2.0 * beta, alpha + 2.0 * beta]);
            let (from, to) = ends.minmax().into_option().unwrap_or_default();
            // The start has most of its weight near the first α, where the bound falls last.
            let line = Grid { from, to, points: ((to - from) / eta).min(1e6) as usize + 2 }.values();
            [run.alpha[0]].into_iter().chain(line).all(|energy| run.error(energy, eta, least) <= least)
        };
        space.runs(vec![start.to_vec()], most, &is_done).swap_remove(0).0
    }

    fn resolve(&self, place: &Place<'_>, state: Weighted) -> Result<(Resolved, Numbers)> {
        let (space, most) = (place.space(), place.plan.settings.options.max_iterations);
        let (run, mut left) = (self.evolve(&space, &state.x, most), DROPPED * self.aim.sampled_tolerance());
        let mut pairs = run.eigenvectors();
        pairs.sort_by(|a, b| a.1[0].abs().total_cmp(&b.1[0].abs()));
        pairs.retain(|pair| {
            left -= pair.1[0].powi(2);
            left < 0.0
        });
        let (bytes, what) = (
            8.0 * (3 * pairs.len() * space.reals) as f64,
            "the spectrum at this temperature and `broadening`",
        );
        place.plan.resources.require_room(bytes, what)?;
        let (energies, factors): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let unit = |((energy, x), factors): ((f64, Vec<f64>), &Vec<f64>)| {
            let (length, mut unit) = (World::alone().dot(&x, &x).sqrt(), Vector::zeros(x.len()));
            unit.iter_mut().zip(&x).for_each(|(unit, x)| *unit = x / length);
            (energy, factors[0] * length, place.component(Arc::new(unit)))
        };
        let ritz = energies
            .into_iter()
            .zip(space.sums(state.x.to_vec(), &factors))
            .zip(&factors)
            .map(unit)
            .collect();
        let (steps, weight) = (run.alpha.len(), state.weights[0].1);
        let values = encode(weight, Kind::Cooled, std::iter::empty());
        Ok((
            Resolved { psi: place.component(state.x), weight, ritz },
            Numbers { values, entries: (2 * steps * space.reals) as f64, is_out_of_steps: steps >= most },
        ))
    }

    fn of_cooled(
        &self,
        place: &Place<'_>,
        (excitation, uses): &(Excitation, Vec<Use>),
        state: &Resolved,
    ) -> Numbers {
        let h = excitation.sector.build(excitation.charges, &place.plan.resources.context);
        let (h, most): (&dyn Hamiltonian, _) = (&*h, place.plan.settings.options.max_iterations);
        let shifted = Shifted { h, origin: place.space().origin, constraint: None };
        let space = Space {
            h: &shifted,
            origin: shifted.origin,
            reals: h.reals(),
            is_complex: h.is_complex(),
            diagonal: &[],
        };
        let start = excitation.vector(&state.psi, h);
        if World::alone().dot(&start, &start) < 1e-24 {
            return Numbers::default();
        }
        let (run, images) = (
            self.evolve(&space, &start, most),
            state.ritz.iter().map(|one| excitation.vector(&one.2, h)).collect_vec(),
        );
        let (images, mut rows) = (images.iter().map(|image| &image[..]).collect_vec(), Vec::new());
        // The weights are real on average, so the real part of each overlap serves.
        space.replay(start.to_vec(), run.alpha.len(), &mut |first, group| {
            let overlaps = Matrix::of_overlaps(&group.iter().map(|x| &x[..]).collect_vec(), &images, false);
            let row = |k: usize| {
                overlaps.row(k).iter().map(|z| z.re).chain([f64::from(first + k == 0)]).collect_vec()
            };
            rows.extend((0..group.len()).map(row));
        });
        let (energies, mut grid) = (run.rotate(&mut rows), Spread::default());
        for (after, row) in energies.into_iter().zip(rows) {
            let factor = state.weight * run.weight.sqrt() * row[images.len()];
            for ((before, amplitude, _), overlap) in state.ritz.iter().zip(row) {
                grid.add(
                    self.shape,
                    self.line(after - before, factor * amplitude * overlap, place.plan.system.sites),
                );
            }
        }
        let steps = run.alpha.len();
        Numbers {
            values: Self::values(Kind::Cooled, grid.all(self.shape), uses),
            entries: (2 * steps * h.dimension()) as f64,
            is_out_of_steps: steps >= most,
        }
    }
}
