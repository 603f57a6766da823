//! A result as tables for people.

use hilbert::Observable::{CondensateFraction, DoubleOccupancy, OscillatorStrength};
use hilbert::text;
use hilbert::text::printable;
use itertools::Itertools;

use crate::record::{
    AtMomentum, Coefficient, Determinant, FIDELITY, MAX_SHOWN, Quantity, Record, State, Table,
    beyond_rounding, fixed, swept,
};
use crate::tasks::{Number, TASKS};

/// A state's number of particles, if the job leaves that open.
fn open_number(record: &Record, state: &State) -> Option<String> {
    state.electrons.or(state.particles).filter(|_| record.leaves_number_open()).map(|count| count.to_string())
}

/// The states of several points, each with its swept values.
pub fn states_table(records: &[&Record]) -> Table {
    let row = |record: &Record, (number, state): (usize, &State)| {
        let sparse = &state.sparse;
        let depends_on_basis = !state.measured.0.is_empty() || sparse.nonzeros.is_some();
        let excitation = |energy: Option<f64>| energy.filter(|_| record.states.len() > 1);
        let degenerate = (state.degenerate && depends_on_basis).then_some("degenerate");
        let note = if record.converged { degenerate } else { Some("not converged") };
        let own = [
            ("state", Some(number.to_string())),
            ("energy", Some(text::energy(state.energy))),
            (
                "excitation",
                excitation(state.excitation_energy).map(|energy| fixed(energy, 7, state.energy.abs())),
            ),
            ("in eV", excitation(state.excitation_ev).map(|energy| format!("{energy:.4}"))),
            ("strength", state.measured.number(OscillatorStrength).map(|value| format!("{value:.6}"))),
            ("residual", Some(format!("{:.1e}", state.residual))),
            ("<S^2>", state.spin_squared.map(|value| format!("{value:.4}"))),
            ("N", open_number(record, state)),
            ("Sz", state.sz.map(|sz| sz.to_string())),
            ("momentum", state.momentum.as_deref().map(text::momentum)),
            ("irrep", state.irrep_text()),
            ("parities", state.parities.map(|bits| bits.to_string())),
            (
                "spin flip",
                state.spin_flip.filter(|_| record.job.get("spins").is_some()).map(|sign| format!("{sign:+}")),
            ),
            ("particle-hole", state.particle_hole.map(|sign| format!("{sign:+}"))),
            ("double occupancy", state.measured.number(DoubleOccupancy).map(|value| format!("{value:.7}"))),
            (
                "condensate fraction",
                state.measured.number(CondensateFraction).map(|value| format!("{value:.7}")),
            ),
            ("error estimate", sparse.error_estimate.map(|value| format!("{value:.1e}"))),
            ("corrected", sparse.corrected_energy.map(text::energy)),
            ("extrapolated", sparse.extrapolated_energy.map(text::energy)),
            ("+/-", sparse.extrapolation_error.map(|value| format!("{value:.1e}"))),
            ("nonzeros", sparse.nonzeros.map(|count| count.to_string())),
            ("note", note.map(str::to_owned)),
        ];
        swept(records, record).chain(own).collect_vec()
    };
    let rows =
        |&record: &&Record| record.states.iter().enumerate().map(|state| row(record, state)).collect_vec();
    Table::new(records.iter().flat_map(rows))
}

/// What the tasks give a point once, beside its states.
pub fn numbers_of_tasks(record: &Record) -> Vec<Number> {
    TASKS.iter().flat_map(|task| task.numbers(record)).collect()
}

/// Whether the job names any of those numbers, and does not just get them.
pub fn asks_for_numbers(records: &[&Record]) -> bool {
    records.iter().flat_map(|record| numbers_of_tasks(record)).any(|number| number.is_asked)
}

/// A row for each point of a sweep, with its lowest state. `energy` and `number` write those.
pub fn points_table(records: &[&Record], energy: fn(f64) -> String, number: fn(f64) -> String) -> Table {
    let row = |record: &&Record| {
        let (lowest, next) = (&record.states[0], record.states.get(1));
        let unswept = |key: &str, cell: Option<String>| cell.filter(|_| !record.sweep.contains_key(key));
        let own = [
            ("energy", Some(energy(lowest.energy))),
            ("extrapolated energy", lowest.sparse.extrapolated_energy.map(energy)),
            (
                "first excitation",
                next.map(|next| energy(beyond_rounding(record, next.energy - lowest.energy))),
            ),
            ("in eV", next.and_then(|next| next.excitation_ev).map(number)),
            ("<S^2>", lowest.spin_squared.map(number)),
            ("N", open_number(record, lowest)),
            ("Sz", unswept("sector.Sz", lowest.sz.map(|sz| sz.to_string()))),
            ("momentum", unswept("sector.momentum", lowest.momentum.as_deref().map(text::momentum))),
            ("irrep", unswept("sector.irrep", lowest.irrep_text()).or(lowest.irrep_name.clone())),
            ("double occupancy", lowest.measured.number(DoubleOccupancy).map(number)),
            ("condensate fraction", lowest.measured.number(CondensateFraction).map(number)),
            ("entropy", lowest.measured.entanglement().map(|own| number(own.entropy))),
            ("fidelity", lowest.measured.fidelity().map(energy)),
        ];
        let differences =
            numbers_of_tasks(record).into_iter().map(|Number { name, value, is_whole, .. }| {
                (name, value.map(|value| if is_whole { value.to_string() } else { energy(value) }))
            });
        let note = ("note", (!record.converged).then(|| "not converged".to_owned()));
        swept(records, record).chain(own).chain(differences).chain([note]).collect_vec()
    };
    Table::new(records.iter().filter(|record| !record.states.is_empty()).map(row))
}

/// The table of a sweep for people. A task's own table may say more, unless another task has a number that was asked
/// for.
pub fn sweep_table(records: &[&Record]) -> Table {
    let (is_asked, means) = (asks_for_numbers(records), crate::record::means(records));
    if !means.is_empty() {
        return crate::record::mean::table(&means);
    }
    let own = TASKS
        .iter()
        .filter_map(|task| task.table(records))
        .find(|section| section.stands_for_points && !is_asked);
    own.map_or_else(
        || points_table(records, text::energy, |value| format!("{value:.5}")),
        |section| section.table,
    )
}

fn numbers(values: &[f64]) -> String {
    values.iter().map(|value| format!("{:9.5}", value + 0.0)).join(" ")
}

/// An observable that is more than one number, and has no table of its own.
fn describe(name: &str, quantity: &Quantity) -> Option<String> {
    let at_momentum = |entry: &AtMomentum| {
        let peak = entry.peak.map_or(String::new(), |peak| format!(", peak{}", numbers(&[peak])));
        format!("{:>10} {}{peak}", format!("[{}]", entry.momentum.iter().join(",")), numbers(&[entry.value]))
    };
    let (count, text) = match quantity {
        Quantity::File(name) => (1, format!(" {name}")),
        Quantity::List(values) => (values.len(), format!("\n  {}", numbers(values))),
        Quantity::Matrix(rows) if name == <&str>::from(hilbert::Observable::Magnetization) => {
            let of_axis = |(axis, name)| {
                format!(
                    "\n  {name}{}",
                    numbers(&rows.iter().filter_map(|row| row.get(axis).copied()).collect_vec())
                )
            };
            (rows.len(), ["x", "y", "z"].iter().enumerate().map(of_axis).join(""))
        }
        Quantity::Matrix(rows) => {
            (rows.len(), format!(" row 0, of the matrix that --json gives\n  {}", numbers(rows.first()?)))
        }
        Quantity::ByMomentum(entries) => {
            let lines = entries.chunks(if entries.first()?.peak.is_some() { 2 } else { 4 });
            (entries.len(), lines.map(|line| format!("\n{}", line.iter().map(at_momentum).join(""))).join(""))
        }
        Quantity::ByWaveVector(entries) => {
            let peak = entries.iter().max_by(|a, b| a.value.total_cmp(&b.value))?;
            (1, format!(" at most{} at q ={}; see --json", numbers(&[peak.value]), numbers(&peak.q)))
        }
        Quantity::Entanglement(own) => {
            let largest = numbers(&own.spectrum[..own.spectrum.len().min(6)]);
            (
                1,
                format!(
                    " entropy {:.8}, renyi2 {:.8}, and the largest eigenvalues\n  {largest}",
                    own.entropy, own.renyi2
                ),
            )
        }
        Quantity::Number(value) if name == FIDELITY => (1, format!(" {value:.8}")),
        _ => return None,
    };
    Some(if count > MAX_SHOWN { format!(" {count} entries; see --json") } else { text })
}

impl Record {
    pub fn summary(&self) -> String {
        let verdict = if self.converged { "Converged" } else { "NOT CONVERGED" };
        let Self { dimension, iterations, matvecs, threads, .. } = self;
        let ranks = if self.ranks > 1 { format!("{} ranks of ", self.ranks) } else { String::new() };
        let plural = if *threads == 1 { "" } else { "s" };
        let time = format!("{:.2} s on {ranks}{threads} thread{plural}", self.seconds.total);
        format!("{verdict}: dimension {dimension}, {iterations} iterations, {matvecs} products, {time}")
    }

    pub fn determinants(&self) -> Table {
        let row = |number: usize, entry: &Determinant| {
            let coefficient = match entry.coefficient {
                Coefficient::Real(x) => numbers(&[x]),
                Coefficient::Complex(z) => numbers(&[z.re, z.im]) + "i",
            };
            let cells = [number.to_string(), entry.occupation.clone(), coefficient, numbers(&[entry.weight])];
            ["state", "determinant", "coefficient", "weight"].into_iter().zip(cells.map(Some))
        };
        let states = self.states.iter().enumerate();
        Table::new(states.flat_map(|(number, state)| {
            state.measured.determinants().iter().map(move |entry| row(number, entry))
        }))
    }

    pub fn expectations(&self) -> Table {
        let part = |x: f64| format!("{:.9}", (x * 1e9).round() / 1e9 + 0.0);
        Table::new(self.states.iter().enumerate().flat_map(|(number, state)| {
            state.measured.expectations().into_iter().flatten().map(move |(name, z)| {
                let imaginary = (z.im.abs() >= 5e-10).then(|| part(z.im));
                [
                    ("state", Some(number.to_string())),
                    ("operator", Some(printable(name, 60))),
                    ("expectation", Some(part(z.re))),
                    ("imaginary part", imaginary),
                ]
            })
        }))
    }

    pub fn text(&self) -> String {
        let mut parts = Vec::from_iter((!self.states.is_empty()).then(|| states_table(&[self]).text()));
        for (number, state) in self.states.iter().enumerate() {
            for (name, value) in &state.measured.0 {
                parts.extend(describe(name, value).map(|text| format!("{name} of state {number}:{text}\n")));
            }
        }
        let tables = [self.expectations(), self.determinants()];
        parts.extend(tables.iter().filter(|table| !table.rows.is_empty()).map(Table::text));
        parts.extend(TASKS.iter().filter_map(|task| task.text(self)).filter(|text| !text.is_empty()));
        parts.extend(self.significant_entries.map(|count| format!("Entries of X above 1e-5: {count}\n")));
        parts.push(self.summary() + if self.sweep.is_empty() { "\n" } else { "\n\n" });
        parts.join("\n")
    }
}
