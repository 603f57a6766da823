//! The figures of the lowest states and their observables.

use hilbert::Observable::{self, CondensateFraction, *};
use hilbert::System;
use itertools::Itertools;
use lattice::OnLattice;

use super::abscissa::{Abscissa, energy_unit, selection};
use super::axis::Scale;
use super::bubbles::{Bubble, Plane, project};
use super::chart::{Chart, Mark, Series};
use super::figure::Figure;
use super::levels::Levels;
use super::momenta;
use super::sketch::sketch;
use crate::failure::Result;
use crate::record::{Point, Record, State};

/// The states that get a curve each.
const MAX_STATES: usize = 7;
/// Of more states, so many get a line that says only their spin.
const MAX_LINES: usize = 256;

/// Sweep curves take all points; the other figures show the last one, whose system is `last`.
pub fn of_states(last: &System, points: &[Point]) -> Result<Vec<Figure>> {
    let Some(point) = points.last() else { return Ok(Vec::new()) };
    // An evolution with a start of its own solves for no state.
    if point.record.states.is_empty() {
        return last.graph().and_then(sketch).into_iter().map(|svg| Figure::named(("model", svg))).collect();
    }
    let records = points.iter().map(|point| &point.record).collect_vec();
    let (record, unit) = (&point.record, energy_unit(last, &point.record));
    let (levels, sweep) = (Levels::new(last, &records), Abscissa::new(&records, unit));
    let charts = sweep.map_or(Vec::new(), |sweep| sweeps(&sweep, unit)).into_iter().chain([
        ("dispersion", levels.dispersion()),
        ("levels", levels.by_sector()),
        ("tower", levels.tower()),
        ("extrapolation", extrapolation(record, unit)),
        ("natural_occupations", occupations(record)),
        ("absorption", absorption(record)),
    ]);
    let mut figures = charts.filter_map(|(name, chart)| Some((name, chart?.svg()))).collect_vec();
    let mut add = |name: &'static str, svg: Option<_>| figures.extend(svg.map(|svg| (name, svg)));
    let measured = record.states.first().map(|state| &state.measured);
    for (observable, words) in [
        (SpinCorrelation, ["Spin correlation", "⟨S₀ · Sᵢ⟩"]),
        (ChargeCorrelation, ["Charge correlation", "⟨n₀ nᵢ⟩"]),
        (Density, ["Density", "⟨nᵢ⟩"]),
        (Doublons, ["Doublons", "⟨nᵢ↑ nᵢ↓⟩"]),
    ] {
        let values = measured.and_then(|measured| measured.row(observable));
        add(observable.into(), values.map(|values| on_sites(last, words, values, record.converged)));
    }
    for (observable, words) in [
        (SpinStructureFactor, ["Spin structure factor", "S", "q"]),
        (ChargeStructureFactor, ["Charge structure factor", "N", "q"]),
        (MomentumDistribution, ["Momentum distribution", "n", "k"]),
    ] {
        let known = measured.and_then(|measured| measured.by_momentum(observable)).zip(last.cluster());
        add(
            observable.into(),
            known.map(|(entries, cluster)| momenta::figure(cluster, words, entries, record.converged)),
        );
        let on_a_grid = measured.and_then(|measured| measured.by_wave_vector(observable));
        add(observable.into(), on_a_grid.map(|entries| momenta::on_a_grid(words, entries, record.converged)));
    }
    add("model", last.graph().and_then(sketch));
    add("convergence", Some(convergence(point, unit)));
    figures.into_iter().map(Figure::named).collect()
}

/// The largest value of a structure factor over the momenta, and over the sites of a cell. That of the charge at q = 0 only counts electrons.
fn peak(state: &State, observable: Observable) -> Option<f64> {
    let entries =
        state.measured.by_momentum(observable)?.iter().skip(usize::from(observable == ChargeStructureFactor));
    entries.map(|entry| entry.peak.unwrap_or(entry.value)).reduce(f64::max)
}

/// By name. Each state has a curve, unless other keys already make several.
fn sweeps(sweep: &Abscissa<'_>, unit: &str) -> Vec<(&'static str, Option<Chart>)> {
    let of_states = |title: &str, y_label: &str, value: &dyn Fn(&State) -> Option<f64>| {
        let of_state = |k: usize| {
            let name = if sweep.curves.len() == 1 { format!("state {k}") } else { String::new() };
            sweep.series(&name, &|record| value(record.states.get(k)?))
        };
        sweep.chart(
            title,
            y_label,
            (0..if sweep.curves.len() == 1 { MAX_STATES } else { 1 }).flat_map(of_state).collect(),
        )
    };
    let mut records = sweep.curves.iter().flat_map(|curve| &curve.1).map(|point| point.1);
    let has_open_number = records.all(Record::leaves_number_open);
    vec![
        ("sweep-energy", of_states("Energy", &format!("energy / {unit}"), &|state| Some(state.energy))),
        ("sweep-excitation", excitations(sweep, unit)),
        (
            "sweep-entropy",
            of_states("Entanglement entropy", "−tr ρ ln ρ", &|state| {
                Some(state.measured.entanglement()?.entropy)
            }),
        ),
        (
            "sweep-fidelity",
            of_states("Fidelity", "overlap with the point before", &|state| state.measured.fidelity()),
        ),
        (
            "sweep-double_occupancy",
            of_states("Double occupancy", "⟨n↑ n↓⟩ of one site", &|state| {
                state.measured.number(DoubleOccupancy)
            }),
        ),
        (
            "sweep-condensate_fraction",
            of_states("Condensate fraction", "n₀ / N", &|state| state.measured.number(CondensateFraction)),
        ),
        (
            "sweep-particles",
            of_states("Particles", "N", &|state| {
                state.electrons.or(state.particles).filter(|_| has_open_number).map(|count| count as f64)
            }),
        ),
        (
            "sweep-spin_structure_factor",
            of_states("Spin structure factor", "peak of S(q)", &|state| peak(state, SpinStructureFactor)),
        ),
        (
            "sweep-charge_structure_factor",
            of_states("Charge structure factor", "peak of N(q ≠ 0)", &|state| {
                peak(state, ChargeStructureFactor)
            }),
        ),
    ]
}

/// The energies above the lowest. Where other keys already make several curves, only the first one is drawn.
fn excitations(sweep: &Abscissa<'_>, unit: &str) -> Option<Chart> {
    let is_alone = sweep.curves.len() == 1;
    let of_state = |k: usize| {
        let name = if is_alone { format!("state {k}") } else { String::new() };
        sweep.series(&name, &|record| Some(record.states.get(k)?.energy - record.states[0].energy))
    };
    let series = (1..if is_alone { MAX_STATES } else { 2 }).flat_map(of_state).collect();
    let chart = sweep.chart("Excitation energy", &format!("(E − E₀) / {unit}"), series)?;
    let is_crowded = is_alone && sweep.curves[0].1.iter().any(|point| point.1.states.len() > MAX_STATES);
    Some(if is_crowded { Chart { series: by_spin(sweep), ..chart } } else { chart })
}

/// The lines of many states, in a colour for each total spin. Those of a degenerate level are drawn once.
fn by_spin(sweep: &Abscissa<'_>) -> Vec<Series> {
    let twice_spin = |state: &State| {
        let twice = (1.0 + 4.0 * state.spin_squared?).sqrt() - 1.0;
        ((twice - twice.round()).abs() < 1e-3).then_some(twice.round() as usize)
    };
    let states = sweep.curves[0].1.iter().flat_map(|point| point.1.states.iter().take(MAX_LINES));
    let mut all = Vec::new();
    for (pen, spin) in states.map(twice_spin).unique().sorted().enumerate() {
        let line = |k: usize| {
            let nth = |record: &Record| {
                let mut own = record.states.iter().take(MAX_LINES).filter(|state| twice_spin(state) == spin);
                Some(own.nth(k)?.energy - record.states[0].energy)
            };
            let name =
                spin.filter(|_| k == 0).map_or(String::new(), |twice| format!("S = {}", 0.5 * twice as f64));
            Series { pen, name, mark: Mark::Line, ..sweep.series("", &nth).remove(0) }
        };
        let is_same = |a: &Series, b: &Series| {
            a.points.len() == b.points.len()
                && a.points.iter().zip(&b.points).all(|(a, b)| (a.1 - b.1).abs() <= 1e-6 * a.1.abs())
        };
        all.extend((0..MAX_LINES).map(line).take_while(|line| !line.points.is_empty()).dedup_by(is_same));
    }
    all
}

/// The last rounds of a sparse solve against their corrections, and the line to where those vanish.
fn extrapolation(record: &Record, unit: &str) -> Option<Chart> {
    let mut series = Vec::new();
    for (number, state) in record.states.iter().enumerate().take(MAX_STATES) {
        let rounds = state.sparse.rounds.as_ref()?;
        let rounds = rounds[rounds.len().saturating_sub(4)..]
            .iter()
            .map(|round| (round.energy, round.corrected_energy))
            .collect_vec();
        let (limit, error, last) =
            (state.sparse.extrapolated_energy?, state.sparse.extrapolation_error?, *rounds.last()?);
        let variational = rounds.iter().map(|(energy, corrected)| (energy - corrected, *energy));
        let corrected = rounds.iter().map(|(energy, corrected)| (energy - corrected, *corrected));
        let name = format!("state {number}: {limit:.7} ± {error:.1e}");
        series.push(Series::new(&name, number, Mark::Dots, variational));
        series.push(Series::new("", number, Mark::Dots, corrected));
        series.push(Series::new(
            "",
            number,
            Mark::Faint,
            [(last.0 - last.1, last.0), (0.0, limit), (last.0 - last.1, last.1)],
        ));
    }
    let title = "Variational and corrected energy";
    Some(Chart::new(
        title,
        &format!("size of the second-order correction / {unit}"),
        &format!("energy / {unit}"),
        series,
    ))
}

/// Each level has a stick as high as the summed strengths of its states.
fn absorption(record: &Record) -> Option<Chart> {
    let line = |state: &State| Some((state.excitation_ev?, state.measured.number(OscillatorStrength)?));
    let lines = record.states.iter().skip(1).map(line).collect::<Option<Vec<_>>>()?;
    let levels = lines
        .chunk_by(|a, b| b.0 - a.0 < 1e-4)
        .map(|level| (level[0].0, level.iter().map(|line| line.1).sum()));
    let sticks =
        Series::new("", 0, Mark::Line, levels.clone().flat_map(|(x, y)| [(x, 0.0), (x, y), (x, 0.0)]));
    let tips = Series::judged("", 0, Mark::Scatter, levels.map(|point| (point, record.converged)));
    (!lines.is_empty()).then(|| {
        Chart::new("Absorption", "excitation energy / eV", "oscillator strength", vec![sticks, tips])
    })
}

fn occupations(record: &Record) -> Option<Chart> {
    let curve = |(number, state): (usize, &State)| {
        let values = state.measured.row(NaturalOccupations)?.iter().copied();
        let points = (1..).map(f64::from).zip(values).map(|point| (point, record.converged));
        Some(Series::judged(&format!("state {number}"), number, Mark::Dots, points))
    };
    let series = record.states.iter().enumerate().take(MAX_STATES).map(curve).collect::<Option<_>>()?;
    selection("Natural occupations", "natural orbital", "occupation", series)
}

fn on_sites(system: &System, [title, symbol]: [&str; 2], values: &[f64], converged: bool) -> Result<String> {
    let is_a_plane = |places: &Vec<lattice::Point>| {
        let drawn = places.iter().map(|&place| project(place).map(f64::to_bits));
        drawn.clone().all_unique()
            && system
                .cluster()
                .map_or(!drawn.map(|place| place[1]).all_equal(), |cluster| cluster.dimension() > 1)
    };
    let plane = system.graph().and_then(|graph| graph.geometry().places()).filter(is_a_plane);
    let Some((model, places)) = system.graph().zip(plane) else {
        let points = (0..).map(f64::from).zip(values.iter().copied()).map(|point| (point, converged));
        let x_label = if system.graph().is_some() { "site i" } else { "orbital i" };
        return Chart::new(title, x_label, symbol, vec![Series::judged("", 0, Mark::Dots, points)]).svg();
    };
    let place = |site: usize| project(places[site]);
    let length = |&(i, j): &(usize, usize)| {
        let coordinates = places[i].into_iter().zip(places[j]);
        coordinates.map(|(a, b)| (a - b).powi(2)).sum::<f64>()
    };
    let bonds = model.hops().into_iter().map(|[i, j]| (i, j)).filter(|(i, j)| i < j).collect_vec();
    let shortest = bonds.iter().map(length).fold(f64::MAX, f64::min);
    let nearest = bonds
        .into_iter()
        .filter(|bond| length(bond) < if system.cluster().is_some() { 1.01 * shortest } else { f64::MAX });
    Plane {
        title: format!("{title} {symbol}"),
        axes: ["x / a", "y / a"].map(str::to_owned),
        bubbles: values
            .iter()
            .enumerate()
            .map(|(site, &value)| Bubble { place: place(site), value })
            .collect(),
        lines: nearest.map(|(i, j)| vec![place(i), place(j)]).collect(),
        names: vec![("0", place(0))],
        converged,
    }
    .svg()
}

fn convergence(point: &Point, unit: &str) -> Result<String> {
    let series = point.history.iter().enumerate().map(|(pen, trace)| {
        let points = trace.steps.iter().map(|&(iteration, _, residual)| (iteration as f64, residual));
        Series::new(&trace.sector, pen, Mark::Line, points)
    });
    let (title, y_label) = ("Convergence in each sector", format!("residual / {unit}"));
    let chart = selection(title, "iteration", &y_label, series.collect());
    Chart {
        y_scale: Scale::Logarithmic,
        ..chart.unwrap_or_else(|| Chart::new(title, "iteration", &y_label, Vec::new()))
    }
    .svg()
}
