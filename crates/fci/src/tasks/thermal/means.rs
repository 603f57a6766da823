//! Observables at a temperature. Correlators and operators are summed over the ensemble, and the rest follows from those.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use bytemuck::cast_slice;
use hilbert::operator::{Budget, Lowered, Operator};
use hilbert::{Correlator, Error, Key, Observable, Result, Tensor};
use itertools::{Itertools, izip};
use num_complex::Complex64;
use serde_json::json;

use super::contrasts::{CONTRASTS, Contrasts, Origin};
use super::cooling::{COOLING_ERROR, TEMPERATURES_TOGETHER};
use super::layout::{Purpose, ThermalPlan};
use super::plan::check_coldest;
use super::settings::ThermalSettings;
use super::states::{Progress, sum_states};
use super::summand::{Numbers, Place, States, Summand, Weighted, Work};
use crate::measure::Derived;
use crate::plan::Sites;
use crate::tasks::components::Commuting;
use crate::tasks::{Cost, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::{Measurement, SearchPlan};

const MEASURE: Key = Key::Other("thermal.measure");
const EXPECT: Key = Key::Other("thermal.expect");
/// All temperatures together have at most so many entries of correlators.
const MAX_VALUES: f64 = 2e6;
/// One task measures so many eigenstates.
const STATES_TOGETHER: usize = 32;
/// An observable is differentiated along this share of a deviation.
const STEP: f64 = 1e-3;
/// To measure a vector takes about as long as so many products, and so many more vectors.
const MEASURING_PRODUCTS: f64 = 20.0;
const MEASURING_VECTORS: f64 = 6.0;

/// The task that gives [`ThermalMeans`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeansSettings {
    /// The ensemble, its temperatures and its samples.
    pub thermal: ThermalSettings,
    /// What is measured.
    pub observables: Vec<Observable>,
    /// Operators to measure, by name.
    pub expectations: Vec<(String, Operator)>,
}

/// What is measured at one temperature: the values, or their standard errors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mean {
    /// They stand in the order of the settings.
    pub observables: Vec<(Observable, Measurement<'static>)>,
    /// So do these. An error has that of the real part as its real part.
    pub expectations: Vec<(String, Complex64)>,
    /// For each observable, see [`State::sublattices`](crate::State::sublattices).
    #[doc(hidden)]
    pub sublattices: Vec<Vec<(Tensor, f64)>>,
}

/// The result of [`MeansSettings`]: for each temperature the values, and then their standard errors.
pub struct ThermalMeans(pub Vec<[Mean; 2]>);

impl Outcome for ThermalMeans {}

/// The quantities that are linear in a state's projector. The sums of one temperature are the weight, and then each
/// entry times it.
pub struct Linear {
    /// Each has its number of entries.
    pub correlators: Vec<(Correlator, usize)>,
    pub operators: Vec<Lowered>,
}

impl Linear {
    fn reals(&self) -> usize {
        1 + 2 * (self.correlators.iter().map(|correlator| correlator.1).sum::<usize>() + self.operators.len())
    }

    /// Each operator with its image under the spin flip, as far as the symmetry of a block lets them have a mean.
    fn seen(&self, place: &Place<'_>) -> Vec<Vec<Lowered>> {
        let (commuting, partners) =
            (Commuting::of(&**place.plan.sector(place.block)), &place.plan.labelled(place.block).partners);
        let vanishes = |part: Lowered| commuting.angles(&part).into_iter().flatten().any(|angle| angle != 0);
        let has_mean = |operator: &Lowered| {
            !partners.iter().all(|g| vanishes(operator.transformed(&g.operation.inverse())))
        };
        self.operators
            .iter()
            .map(|operator| if has_mean(operator) { place.flips(operator) } else { Vec::new() })
            .collect()
    }

    fn measure(&self, place: &Place<'_>, seen: &[Vec<Lowered>], state: &Weighted) -> Result<Vec<Complex64>> {
        let (mixture, mut values) = (place.mixture(state.x.clone()), Vec::new());
        for &(kind, _) in &self.correlators {
            // Where spins are turned over, Sz is conserved, and so only its own mean was not zero anyway.
            let vanishes = place.is_flipped_too && matches!(kind, Correlator::Magnetization(_));
            values.extend(
                mixture.correlator(kind)?.values.iter().map(|&z| if vanishes { Complex64::ZERO } else { z }),
            );
        }
        for flips in seen {
            values.push(
                flips.iter().map(|operator| mixture.expectation(&**operator)).sum::<Complex64>()
                    / flips.len().max(1) as f64,
            );
        }
        Ok(values)
    }

    /// The number of each temperature, and then its sums.
    fn numbers(&self, place: &Place<'_>, states: &[Weighted]) -> Result<Numbers> {
        let mut sums = std::collections::BTreeMap::<usize, Vec<f64>>::new();
        let seen = self.seen(place);
        for state in states {
            let values = self.measure(place, &seen, state)?;
            for &(temperature, weight) in &state.weights {
                let sum = sums.entry(temperature).or_insert_with(|| vec![0.0; self.reals()]);
                sum.iter_mut()
                    .zip([1.0].iter().chain(cast_slice(&values)))
                    .for_each(|(sum, x)| *sum += weight * x);
            }
        }
        let values =
            sums.into_iter().flat_map(|(temperature, sum)| [temperature as f64].into_iter().chain(sum));
        Ok(Numbers { values: values.collect(), ..Numbers::default() })
    }

    /// The mean of each entry, from the sums of one temperature.
    pub fn means(sums: &[f64]) -> Vec<Complex64> {
        cast_slice::<f64, Complex64>(&sums[1..]).iter().map(|sum| sum / sums[0]).collect()
    }
}

impl Summand for Linear {
    /// There are some for each temperature.
    type Sums = Vec<Contrasts<Vec<f64>>>;
    const TITLE: &'static str = "thermal means";

    fn work<'a>(&'a self, place: &'a Place<'a>, states: States) -> Result<Work<'a>> {
        let (states, together) = match states {
            States::Eigenstates(all) => (all.into_iter().map(|state| state.1).collect(), STATES_TOGETHER),
            States::Cooled(all) => (all, 1),
        };
        let chunks = states.into_iter().chunks(together);
        let task = |states: Vec<Weighted>| Box::new(move || self.numbers(place, &states)) as _;
        Ok(chunks.into_iter().map(Vec::from_iter).map(task).collect())
    }

    fn add(&self, sums: &mut Self::Sums, origin: Origin, values: &[f64]) -> Result<()> {
        for own in values.chunks(1 + self.reals()) {
            sums.resize_with(sums.len().max(own[0] as usize + 1), Contrasts::default);
            sums[own[0] as usize].add(origin, |sum, factor| {
                sum.resize(self.reals(), 0.0);
                sum.iter_mut().zip(&own[1..]).for_each(|(sum, x)| *sum += factor * x);
            });
        }
        Ok(())
    }
}

impl MeansSettings {
    /// It measures nothing until its fields say what.
    pub fn new(thermal: ThermalSettings) -> Self {
        Self { thermal, observables: Vec::new(), expectations: Vec::new() }
    }

    /// The correlators that its observables ask for.
    fn correlators(&self, sites: Sites<'_>) -> Result<Vec<(Correlator, usize)>> {
        let asked = RefCell::new(Vec::new());
        let correlators = &|kind: Correlator| {
            let rank = if kind == Correlator::TwoBody { 4 } else { 2 };
            let entries = Some(sites.count.pow(rank))
                .filter(|&entries| entries as f64 <= MAX_VALUES && kind != Correlator::Momenta);
            let entries = entries.ok_or_else(too_many)?;
            asked.borrow_mut().extend([(kind, entries)]);
            Ok(Cow::Owned(Tensor::zeros(sites.count, rank)))
        };
        for &observable in &self.observables {
            sites.check(observable, false)?;
            Derived { sites, correlators }.value(observable)?;
        }
        let mut all = Vec::new();
        for one in asked.into_inner() {
            all.extend(Some(one).filter(|one| !all.contains(one)));
        }
        Ok(all)
    }
}

fn too_many() -> Error {
    Error::at(
        MEASURE,
        format!("the correlators of all temperatures have over {MAX_VALUES} entries, which is the limit"),
    )
    .help("take fewer `temperatures`, or ask for single elements with `expect`")
}

struct MeansPlan {
    settings: MeansSettings,
    ensemble: ThermalPlan,
    linear: Linear,
}

impl Task for MeansSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::ThermalMeans
    }

    fn needs(&self) -> Needs {
        self.thermal.needs()
    }

    fn plan(&self, own: &SearchPlan) -> Result<Box<dyn Planned>> {
        self.thermal.check()?;
        check_coldest(own, self.thermal.coldest(), Key::Temperatures, "for T = 0, use [observables]")?;
        let vectors =
            self.thermal.temperatures.len().min(TEMPERATURES_TOGETHER) as f64 * 2.0 + MEASURING_VECTORS;
        let ensemble = self.thermal.ensemble_plan(own, Purpose::States { vectors, matrices: 0.0 })?;
        let (system, mut budget) = (&ensemble.fillings[0].plan.system, Budget::default());
        let correlators = self.correlators(system.into()).map_err(|error| error.under(MEASURE))?;
        let lower = |(_, operator): &(String, Operator)| {
            system.space.lower(operator, &mut budget).map_err(|error| error.in_operator(EXPECT))
        };
        let linear = Linear { correlators, operators: self.expectations.iter().map(lower).try_collect()? };
        if (linear.reals() * self.thermal.temperatures.len()) as f64 > 2.0 * MAX_VALUES {
            return Err(too_many());
        }
        Ok(Box::new(MeansPlan { settings: self.clone(), ensemble, linear }))
    }
}

impl Mean {
    fn numbers(&mut self) -> Vec<&mut f64> {
        let matrices = self.sublattices.iter_mut().flatten();
        let of_matrices = matrices
            .flat_map(|(matrix, peak)| bytemuck::cast_slice_mut(&mut matrix.values).iter_mut().chain([peak]));
        let expected = self.expectations.iter_mut().flat_map(|(_, z)| [&mut z.re, &mut z.im]);
        self.observables
            .iter_mut()
            .flat_map(|one| one.1.numbers())
            .chain(expected)
            .chain(of_matrices)
            .collect()
    }
}

impl MeansPlan {
    /// What follows from the sums of one temperature.
    fn mean(&self, sums: &[f64]) -> Result<Mean> {
        let (sites, means) = (Sites::from(&self.ensemble.fillings[0].plan.system), Linear::means(sums));
        let starts = hilbert::offsets(self.linear.correlators.iter().map(|correlator| correlator.1));
        let correlators = &|kind: Correlator| {
            let k = self.linear.correlators.iter().position(|known| known.0 == kind).ok_or_else(too_many)?;
            let rank = if kind == Correlator::TwoBody { 4 } else { 2 };
            Ok(Cow::Owned(Tensor {
                orbitals: sites.count,
                rank,
                values: means[starts[k]..starts[k + 1]].to_vec(),
            }))
        };
        let (derived, observables) =
            (Derived { sites, correlators }, self.settings.observables.iter().copied());
        let names = self.settings.expectations.iter().map(|expectation| expectation.0.clone());
        Ok(Mean {
            observables: observables
                .clone()
                .map(|one| derived.value(one).map(|value| (one, value)))
                .try_collect()?,
            expectations: names.zip(means[starts[starts.len() - 1]..].iter().copied()).collect(),
            sublattices: observables.map(|one| derived.sublattices(one)).try_collect()?,
        })
    }

    /// The errors also hold what cooling may have done to a value of about the size 1.
    fn with_errors(&self, sums: &Contrasts<Vec<f64>>) -> Result<[Mean; 2]> {
        let mut values = self.mean(&sums.mean)?;
        let (mut errors, floor) =
            (values.clone(), COOLING_ERROR * f64::from(self.ensemble.sampled_blocks() > 0));
        errors.numbers().into_iter().for_each(|error| *error = floor * error.abs().max(1.0));
        for deviation in sums.deviations.iter().filter(|deviation| !deviation.is_empty()) {
            let mut moved =
                self.mean(&sums.mean.iter().zip(deviation).map(|(sum, by)| sum + STEP * by).collect_vec())?;
            for (error, value, moved) in izip!(errors.numbers(), values.numbers(), moved.numbers()) {
                *error = error.hypot((*moved - *value) / STEP);
            }
        }
        Ok([values, errors])
    }
}

impl Planned for MeansPlan {
    fn cost(&self, own: &SearchPlan) -> Cost {
        let (plain, ensemble, settings) = (self.ensemble.cost(own), &self.ensemble, &self.settings.thermal);
        let measuring = ensemble.blocks.iter().map(|member| {
            let sampled = ((settings.samples + member.deflated / 2) * settings.temperatures.len()) as f64;
            let vectors = if member.is_diagonalized { member.entries } else { sampled };
            vectors * MEASURING_PRODUCTS * ensemble.plan_of(member).lanczos_seconds(member.block)
        });
        let copies = if ensemble.sampled_blocks() > 0 { CONTRASTS + 8 } else { 8 };
        Cost {
            result_bytes: (8 * copies * self.linear.reals() * settings.temperatures.len()) as f64,
            core_seconds: 3.0 * plain.core_seconds + measuring.sum::<f64>(),
            ..plain
        }
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let mut progress: Progress<_> = turn.resume()?.unwrap_or_default().0;
        sum_states(turn, (&self.ensemble, &self.linear), &mut progress, &|progress| json!(progress))?;
        let means = progress.sums.iter().map(|sums| self.with_errors(sums)).try_collect()?;
        turn.keep(progress);
        Ok(Arc::new(ThermalMeans(means)))
    }
}
