//! Measures a solution's states, and writes vectors and density matrices as `.npy` files.

use std::io;
use std::io::Write;
use std::time::Instant;

use fci::{Measurement, Settings, Solution, Vectors};
use fock::Amplitudes;
use itertools::iproduct;
use npyz::{AutoSerialize, WriteOptions, WriterBuilder};
use num_complex::Complex64;
use triofm::parallel::{self};

use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::ranks::Collective;
use crate::record::{CURRENT, ENTANGLEMENT, EXPECT, FIDELITY, Measured, Quantity};
use fci::tasks::fidelity::Fidelity;
use hilbert::Observable;

/// Amplitudes that are expanded at a time.
const BATCH: usize = 1 << 20;

/// The name of one state's array, at a point of a sweep.
pub(super) fn name(stem: &str, state: usize, point: Option<usize>) -> String {
    format!("{}{stem}-{state}.npy", point.map_or(String::new(), |point| format!("point-{point}-")))
}

/// The files of a job.
pub fn array_names(settings: &Settings, point: Option<usize>) -> Vec<String> {
    let matrices = settings.observables.iter().filter(|observable| observable.array_rank().is_some());
    let stems = matrices.map(<&str>::from).chain((settings.vectors == Vectors::Exported).then_some("state"));
    iproduct!(stems, 0..settings.options.states).map(|(stem, state)| name(stem, state, point)).collect()
}

/// The observables of each state, and the seconds that they took. Without a folder, arrays are left out. It also returns
/// the first thing that failed, such as a file, since that must not cost the result.
pub fn measure(
    solution: &Solution,
    folder: Option<&Folder>,
    point: Option<usize>,
) -> ((Vec<Measured>, f64), Option<Failure>) {
    let (started, settings) = (Instant::now(), &solution.plan.settings);
    let (mut results, mut failure) = (vec![Measured::default(); solution.energies().len()], None);
    for (number, state) in solution.states_by_vector() {
        let mut record = |key: &str, value: Result<Quantity>| {
            let value = value.map_err(|error| _ = failure.get_or_insert(error));
            results[number].0.insert(key.to_owned(), value.unwrap_or(Quantity::MISSING));
        };
        let quantity = |observable: Observable| match (observable.array_rank(), folder) {
            (None, _) => Ok(Quantity::new(state.measure(observable)?, state.sublattices(observable)?)),
            (Some(_), None) => Ok(Quantity::MISSING),
            (Some(rank), Some(folder)) => {
                let Measurement::Array(values) = state.measure(observable)? else {
                    return Ok(Quantity::MISSING);
                };
                let (shape, is_real) =
                    (vec![solution.plan.system.sites; rank], values.iter().all(|z| z.im.abs() < 1e-13));
                store(folder, name(observable.into(), number, point), &shape, is_real, values.iter().copied())
            }
        };
        settings.observables.iter().for_each(|&observable| record(observable.into(), quantity(observable)));
        if !settings.expectations.is_empty() {
            let names = settings.expectations.iter().map(|named| named.0.clone());
            record(
                EXPECT,
                state
                    .expectations()
                    .map(|values| Quantity::expectations(names.zip(values)))
                    .map_err(Failure::from),
            );
        }
        if settings.measures_current {
            record(CURRENT, state.current().map(Quantity::List).map_err(Failure::from));
        }
        if let Some(part) = &settings.entanglement {
            record(ENTANGLEMENT, state.entanglement(part).map(Quantity::Entanglement).map_err(Failure::from));
        }
        if let Some(value) = solution.outcome::<Fidelity>().and_then(|all| all.0.get(number).copied()) {
            record(FIDELITY, Ok(value.map_or(Quantity::MISSING, Quantity::Number)));
        }
        if let Some(folder) = folder.filter(|_| settings.vectors == Vectors::Exported) {
            record("vector", export(&state, folder, name("state", number, point)));
        }
    }
    ((results, started.elapsed().as_secs_f64()), failure)
}

fn write<T: AutoSerialize>(
    file: impl Write,
    shape: &[usize],
    values: impl Iterator<Item = T>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
    let mut writer = WriteOptions::<T>::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}

fn store(
    folder: &Folder,
    name: String,
    shape: &[usize],
    is_real: bool,
    values: impl Iterator<Item = Complex64>,
) -> Result<Quantity> {
    if folder.world.is_first() {
        folder
            .require_room(shape.iter().product::<usize>() as f64 * if is_real { 8.0 } else { 16.0 }, &name)?;
        folder.stream(&name, |file| {
            if is_real { write(file, shape, values.map(|z| z.re)) } else { write(file, shape, values) }
        })?;
    }
    Ok(Quantity::File(name))
}

/// Writes the amplitudes of all configurations.
fn export(state: &fci::State<'_>, folder: &Folder, name: String) -> Result<Quantity> {
    if state.has_determinants() {
        return state.with_amplitudes(|basis, x| vector(folder, name, basis, x))?;
    }
    let (reals, entries, shape) = state.array()?;
    let amplitudes =
        reals.chunks(entries as usize).map(|z| Complex64::new(z[0], z.get(1).copied().unwrap_or(0.0)));
    store(folder, name, &shape, entries == fock::Entries::Real, amplitudes)
}

/// The whole (up strings × down strings) array, a few rows at a time.
fn vector(folder: &Folder, name: String, basis: &dyn Amplitudes, x: &[f64]) -> Result<Quantity> {
    let ups = basis.up().count();
    let downs: Vec<u32> = (0..basis.down().count() as u32).collect();
    let rows = BATCH.div_ceil(downs.len());
    let batch = |first: usize| {
        let mut amplitudes = vec![Complex64::ZERO; rows.min(ups - first) * downs.len()];
        parallel::rows(&mut amplitudes, downs.len(), 1, |k, row| basis.gather(x, first + k, &downs, row));
        amplitudes
    };
    store(folder, name, &[ups, downs.len()], basis.is_real(), (0..ups).step_by(rows).flat_map(batch))
}
