//! Vectors and density matrices as `.npy` files.

use std::io::{self, Write};

use fock::Basis;
use fock::measure::Tensor;
use itertools::iproduct;
use npyz::{AutoSerialize, WriteOptions, WriterBuilder};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Folder;
use crate::failure::Result;
use crate::job::Job;

/// Amplitudes that are expanded at a time.
const BATCH: usize = 1 << 20;

/// Where the arrays of one point go.
pub struct Arrays<'a> {
    pub folder: &'a Folder,
    /// The point's number, in a sweep.
    pub point: Option<usize>,
}

fn write<T: AutoSerialize>(
    file: impl Write,
    shape: &[u64],
    values: impl Iterator<Item = T>,
) -> io::Result<()> {
    let mut writer = WriteOptions::<T>::new().default_dtype().shape(shape).writer(file).begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}

/// The name of one state's array, at a point of a sweep.
pub(super) fn name(stem: &str, state: usize, point: Option<usize>) -> String {
    format!("{}{stem}-{state}.npy", point.map_or(String::new(), |point| format!("point-{point}-")))
}

impl Arrays<'_> {
    /// The files of a job.
    pub fn names(job: &Job, point: Option<usize>) -> Vec<String> {
        let matrices = job.observables.iter().filter(|observable| observable.file_rank().is_some());
        let stems = matrices.map(|observable| observable.name()).chain(job.output.vectors.then_some("state"));
        iproduct!(stems, 0..job.solver.options.states).map(|(stem, state)| name(stem, state, point)).collect()
    }

    /// Returns the file's name.
    fn store(
        &self,
        stem: &str,
        state: usize,
        shape: &[u64],
        is_real: bool,
        values: impl Iterator<Item = Complex64>,
    ) -> Result<String> {
        let name = name(stem, state, self.point);
        if !crate::cluster::is_first() {
            return Ok(name);
        }
        self.folder
            .require_room(shape.iter().product::<u64>() as f64 * if is_real { 8.0 } else { 16.0 }, &name)?;
        self.folder.stream(&name, |file| {
            if is_real { write(file, shape, values.map(|z| z.re)) } else { write(file, shape, values) }
        })?;
        Ok(name)
    }

    pub fn tensor(&self, stem: &str, state: usize, tensor: &Tensor) -> Result<String> {
        let shape = vec![tensor.orbitals as u64; tensor.rank as usize];
        self.store(
            stem,
            state,
            &shape,
            tensor.values.iter().all(|z| z.im.abs() < 1e-13),
            tensor.values.iter().copied(),
        )
    }

    /// The whole (up strings × down strings) array, a few rows at a time.
    pub fn vector(&self, state: usize, basis: &dyn Basis, x: &[f64]) -> Result<String> {
        let (ups, downs): (usize, Vec<u32>) =
            (basis.up().count(), (0..basis.down().count() as u32).collect());
        let rows = BATCH.div_ceil(downs.len());
        let batch = |first: usize| {
            let mut amplitudes = vec![Complex64::ZERO; rows.min(ups - first) * downs.len()];
            amplitudes
                .par_chunks_mut(downs.len())
                .enumerate()
                .for_each(|(k, row)| basis.gather(x, first + k, &downs, row));
            amplitudes
        };
        self.store(
            "state",
            state,
            &[ups as u64, downs.len() as u64],
            basis.is_real(),
            (0..ups).step_by(rows).flat_map(batch),
        )
    }
}
