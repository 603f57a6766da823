//! The rounds of a sparse solve, and how they share the memory.

use std::ops::ControlFlow;

use rayon::prelude::*;

use super::frontier::Frontier;
use super::relax::{Relaxation, inner};
use super::support::Support;
use super::{Columns, Estimate, Key, Options, Progress, Solution, State};
use crate::dense::Small;
use crate::{Error, Outcome, Scalar};

/// Shares of the memory. The rest is for the terms of one batch, and for the allocator's slack.
const SUPPORT_SHARE: f64 = 0.25;
const CACHE_SHARE: f64 = 0.5;
const FRONTIER_SHARE: f64 = 0.17;
const BATCH_SHARE: f64 = 0.02;
/// Keys outside the support for each key inside. More would sharpen the estimate only a little.
const FRONTIER_RATIO: usize = 24;
/// Supports up to this size are solved afresh from a random start, which finds states of any symmetry.
const SMALL_SUPPORT: usize = 4000;
/// Extra columns at the start, where the order of the states is not yet the true one.
const GUARDS: usize = 4;
/// A state is given up when it stays above its ceiling even with this many times its estimated error.
const DOUBT: f64 = 3.0;

type Observer<'a, K, T> = &'a mut dyn FnMut(&Progress<'_, K, T>) -> ControlFlow<()>;

/// The lowest eigenpairs of `h`, from a new [`State`] or one that an observer saw.
pub fn solve<K: Key, T: Scalar>(
    h: &dyn Columns<K, T>,
    options: &Options,
    mut state: State<K, T>,
    observer: Observer<'_, K, T>,
) -> Result<Solution<K, T>, Error> {
    if options.states == 0 || options.states > state.keys.len() {
        return Err(Error::States { states: options.states, dimension: state.keys.len() });
    } else if !state.rows.len().is_multiple_of(state.keys.len()) {
        return Err(Error::Invalid("the state needs one row for each key"));
    } else if !(options.energy_tolerance > 0.0 && options.scale > 0.0) {
        return Err(Error::Invalid("the tolerance and the scale must be positive"));
    }
    let mut known: Vec<Estimate> = Vec::new();
    loop {
        let Some(mut round) = Round::run(h, options, &state, &known, observer)? else {
            let estimates = known[..known.len().min(state.columns())].to_vec();
            return Ok(conclude(state, estimates, Outcome::Stopped));
        };
        let estimates = std::mem::take(&mut round.estimates);
        let given = |i: usize| options.ceilings.get(i).copied().unwrap_or(f64::INFINITY);
        let last = options.states - 1;
        let ceiling = |i: usize| if i <= last { given(i) } else { estimates[last].value.min(given(last)) };
        let is_open =
            |i: &usize| !round.is_settled || estimates[*i].value - DOUBT * estimates[*i].error < ceiling(*i);
        let columns = (0..estimates.len()).rfind(is_open).map_or(0, |last| last + 1);
        let worst = estimates[..columns].iter().map(|estimate| estimate.error).fold(0.0, f64::max);
        known = estimates[..columns.min(options.states)].to_vec();

        let size = state.keys.len();
        state.rows = round.x.chunks(estimates.len()).flat_map(|row| &row[..columns]).copied().collect();
        state.iteration += 1;
        state.listed += round.listed;
        state.unsettled = !round.is_settled;
        state.threshold = 0.4 * round.frontier.threshold;
        state.error = worst;
        let per_key = 3 * size_of::<K>() + 3 * estimates.len() * size_of::<T>() + 32;
        let capacity = (SUPPORT_SHARE * options.memory as f64) as usize / per_key;
        let room = capacity.min(u32::MAX as usize).saturating_sub(size);
        let is_relaxed = round.unrelaxed <= 0.1 * worst;
        if round.is_settled && worst <= options.energy_tolerance {
            return Ok(conclude(state, known, Outcome::Converged));
        } else if round.is_settled && state.iteration >= options.max_iterations {
            return Ok(conclude(state, known, Outcome::IterationLimit));
        } else if round.is_settled && worst < 1e-13 * estimates[0].value.abs().max(options.scale) {
            return Ok(conclude(state, known, Outcome::RoundingLimit));
        } else if round.is_settled && room == 0 && is_relaxed {
            return Ok(conclude(state, known, Outcome::MemoryLimit));
        } else if round.is_settled {
            // New keys bring new neighbours, so aim well below the tolerance.
            let share = 1.0 - 0.3 * options.energy_tolerance / worst;
            let values = estimates[..columns].iter().map(|e| e.value).collect::<Vec<_>>();
            // The error falls a little faster than 1 / size. Close to the end, one long stride saves a whole round.
            let needed = (1.1 * worst / options.energy_tolerance).powf(0.9);
            let growth = if needed < 4.0 { needed.max(1.3) } else { needed.sqrt().min(3.0) };
            let most = (size as f64 * (growth - 1.0)) as usize;
            let (keys, rows) =
                round.frontier.select(&round.outlook, share, size / 4..most.max(1000).min(room), &values);
            drop(round);
            state.keys.reserve_exact(keys.len());
            state.keys.extend(keys);
            state.rows.extend(rows);
        }
    }
}

fn conclude<K: Key, T: Scalar>(
    state: State<K, T>,
    estimates: Vec<Estimate>,
    outcome: Outcome,
) -> Solution<K, T> {
    let column = |i: usize| state.rows.iter().skip(i).step_by(state.columns()).copied().collect();
    let vectors = (0..estimates.len()).map(column).collect();
    let State { keys, iteration, listed, .. } = state;
    Solution { estimates, keys, vectors, outcome, iterations: iteration, listed }
}

struct Round<K, T> {
    /// Orthonormal Ritz vectors, by rows.
    x: Vec<T>,
    estimates: Vec<Estimate>,
    frontier: Frontier<K, T>,
    outlook: super::frontier::Outlook,
    /// Whether X is still near the one that was surveyed, so that the estimates hold.
    is_settled: bool,
    /// What more sweeps could still gain.
    unrelaxed: f64,
    listed: usize,
}

impl<K: Key, T: Scalar> Round<K, T> {
    /// `None` if the observer stops it.
    fn run(
        h: &dyn Columns<K, T>,
        options: &Options,
        state: &State<K, T>,
        known: &[Estimate],
        observer: Observer<'_, K, T>,
    ) -> Result<Option<Self>, Error> {
        let n = state.keys.len();
        let m = state.columns();
        let memory = options.memory as f64;
        let mut support = Support::new(h, &state.keys);
        let capacity = (FRONTIER_SHARE * memory) as usize / Frontier::<K, T>::bytes_per_key(m);
        let mut frontier =
            Frontier::new(m, capacity.min(FRONTIER_RATIO * n + 200_000).max(1000), state.threshold);
        let mut energy = Small::zeros(m, m);
        let mut cache_room = CACHE_SHARE * memory;
        let mut done = 0;
        let mut batch = 1;
        while done < n {
            if observer(&Progress { state, estimates: known }).is_break() {
                return Ok(None);
            }
            let range = done..n.min(done + batch);
            let (rows, terms) = frontier.survey(&support, &state.rows, range.clone());
            if m > 0 {
                let mut z = vec![T::zero(); range.len() * m];
                z.par_chunks_mut(m).zip(&rows).zip(range.clone()).for_each(|((z, row), j)| {
                    let off_diagonal =
                        row.indices.iter().map(|&i| i as usize).zip(row.values.iter().copied());
                    for (i, element) in off_diagonal.chain([(j, support.diagonal[j].into())]) {
                        z.iter_mut().zip(&state.rows[i * m..]).for_each(|(z, &x)| *z += element * x);
                    }
                });
                energy += inner(&state.rows[range.start * m..range.end * m], &z, m);
            }
            // The next batch is as large as its share of the memory allows, judging by this one.
            let row_bytes = rows.iter().map(|row| row.bytes() as f64).sum::<f64>();
            let bytes = row_bytes + (2 * terms * (size_of::<(K, T)>() + 16)) as f64;
            batch = ((BATCH_SHARE * memory).min(1e8) / bytes * range.len() as f64)
                .clamp(1.0, (4 * batch).min(1 << 15) as f64) as usize;
            cache_room -= row_bytes;
            if cache_room >= 0.0 {
                support.cached.extend(rows);
            }
            done = range.end;
        }

        let uncached = n - support.cached.len();
        let afresh = m == 0 || (n <= SMALL_SUPPORT && uncached == 0 && !state.unsettled);
        let (x, values, inside) = if afresh {
            solve_small(&support, options, if m == 0 { (options.states + GUARDS).min(n) } else { m })?
        } else {
            let target = 0.02 * options.energy_tolerance.max(0.2 * state.error);
            sweep(Relaxation::new(&support, state.rows.clone(), energy), options.scale, target)?
        };
        drop(support);

        // X is now about the surveyed X times this.
        let turn = if m == 0 { Small::new() } else { least_squares(&state.rows, &x, m)? };
        let kept = if m == 0 { Small::new() } else { turn.adjoint().to_owned() * inner(&state.rows, &x, m) };
        let is_settled = m > 0 && (state.unsettled || (0..m).all(|i| kept[(i, i)].re > 0.9));
        let outlook = frontier.assess(h, &turn, &values, options.scale);
        let estimate = |(i, &value): (usize, &f64)| {
            let error = outlook.errors.get(i).unwrap_or(&options.scale);
            let squares = outlook.squared_residuals.get(i).unwrap_or(&0.0);
            Estimate { value, error: error + inside[i].0, residual: (squares + inside[i].1).sqrt() }
        };
        let estimates = values.iter().enumerate().map(estimate).collect();
        let unrelaxed = inside.iter().map(|inside| inside.0).fold(0.0, f64::max);
        Ok(Some(Self { x, estimates, frontier, outlook, is_settled, unrelaxed, listed: n + uncached }))
    }
}

/// The C for which `old` C is nearest to `new`.
fn least_squares<T: Scalar>(old: &[T], new: &[T], m: usize) -> Result<Small, Error> {
    let basis = crate::dense::orthonormal(&inner(old, old, m), &Small::identity(m, m), 0.0)?;
    Ok(&basis * basis.adjoint().to_owned() * inner(old, new, m))
}

/// X by rows, its Ritz values, and each one's error and squared residual within the support.
type Relaxed<T> = (Vec<T>, Vec<f64>, Vec<(f64, f64)>);

fn solve_small<K: Key, T: Scalar>(
    support: &Support<'_, K, T>,
    options: &Options,
    columns: usize,
) -> Result<Relaxed<T>, Error> {
    let tolerance = 0.01 * (options.energy_tolerance * options.scale).sqrt().min(1e-3 * options.scale);
    let mut dense = crate::Options { tolerance, max_iterations: 2000, ..crate::Options::new(columns) };
    dense.scale = Some(options.scale);
    dense.seed = options.seed;
    let solution = crate::solve(support, &dense)?;
    let x =
        (0..support.keys.len()).flat_map(|j| solution.vectors.iter().map(move |vector| vector[j])).collect();
    let errors = |r: &f64| (10.0 * r * r / options.scale, r * r);
    let inside = solution.residuals.iter().map(errors).collect();
    Ok((x, solution.values, inside))
}

/// Relaxes X. Rows that are not cached cost as much as their survey, and are those of the smallest
/// entries, so they get one sweep, between those over the others.
fn sweep<K: Key, T: Scalar>(
    mut relaxation: Relaxation<'_, K, T>,
    scale: f64,
    target: f64,
) -> Result<Relaxed<T>, Error> {
    relaxation.rotate(|_, _| 1.0)?;
    let (all, cached) = (relaxation.support.keys.len(), relaxation.support.cached.len());
    let mut left = relaxation.settle(cached, 0.5 * scale, target)?;
    if cached < all {
        let before = relaxation.values.clone();
        relaxation.sweep(all, 0.5 * scale)?;
        left = relaxation.settle(cached, 0.5 * scale, target)?;
        for ((left, before), after) in left.iter_mut().zip(before).zip(&relaxation.values) {
            *left += 0.2 * (before - after).abs();
        }
    }
    Ok((relaxation.x, relaxation.values, left.into_iter().zip(relaxation.squared_residuals).collect()))
}
