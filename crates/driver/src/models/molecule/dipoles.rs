//! The integrals of the dipole, from a `.npy` file or from the job itself.

use std::path::Path;

use fock::operator::Modes;
use hilbert::operator::{Operator, Spin};
use itertools::{Itertools, iproduct};
use npyz::{NpyFile, Order};
use num_complex::{Complex32, Complex64};
use serde::Serialize;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::text::locate;
use crate::job::values::{Parsed, expected, list, real};

keys! { pub mod key:
    dipoles(orbitals: usize) -> Option<Given> = optional(|value| given(value, orbitals)).list().incidental();
}

/// Integrals below this share of the largest are rounding, which would hide their symmetry.
const NOISE: f64 = 1e-13;
/// An integral and its conjugate may differ by this share of the largest.
const ROUNDING: f64 = 1e-6;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Given {
    File(String),
    Array(Vec<Vec<Vec<f64>>>),
}

fn given(value: &Value, orbitals: usize) -> Parsed<Given> {
    let array = || list(Some(3), list(Some(orbitals), list(Some(orbitals), real)))(value).map(Given::Array);
    let wanted =
        |_| expected(format!("the name of a .npy file, or an array of 3 × {orbitals} × {orbitals} numbers"));
    value.as_str().map_or_else(array, |name| Ok(Given::File(name.to_owned()))).map_err(wanted)
}

/// The entries in C order.
fn load(path: &Path, n: usize) -> std::io::Result<Vec<Complex64>> {
    let file = NpyFile::new(std::io::BufReader::new(std::fs::File::open(path)?))?;
    if file.shape() != [3, n as u64, n as u64] {
        let shape = file.shape().iter().take(8).join(" × ");
        return Err(std::io::Error::other(format!(
            "its array is {shape}, and the file's orbitals need 3 × {n} × {n}"
        )));
    }
    let order = file.order();
    let values: Vec<Complex64> = match file.try_data::<f64>().map_err(NpyFile::try_data::<f32>) {
        Ok(values) => values.map_ok(Complex64::from).try_collect()?,
        Err(Ok(values)) => values.map_ok(|x| f64::from(x).into()).try_collect()?,
        Err(Err(file)) => match file.try_data::<Complex32>() {
            Ok(values) => values.map_ok(|z| Complex64::new(z.re.into(), z.im.into())).try_collect()?,
            Err(file) => file.into_vec()?,
        },
    };
    let transposed =
        || iproduct!(0..3, 0..n, 0..n).map(|(axis, p, q)| values[axis + 3 * (p + n * q)]).collect();
    Ok(if order == Order::Fortran { transposed() } else { values })
}

/// Σ d_pq c†_p c_q along each axis, on the `active` ones of the file's `n` orbitals. Frozen ones add only a constant.
pub fn read(reader: &mut Reader<'_>, n: usize, active: &[usize]) -> Result<Vec<Operator>> {
    let given = key::dipoles(&mut reader.table("molecule"), n)?;
    let blame = |message: String| reader.document.blame("molecule", "dipoles", message);
    let values = match given {
        None => return Ok(Vec::new()),
        Some(Given::Array(array)) => array.concat().concat().into_iter().map(Complex64::from).collect(),
        Some(Given::File(name)) => {
            let path = locate(reader.folder, &name);
            load(&path, n).map_err(|error| blame(format!("cannot read {}: {error}", path.display())))?
        }
    };
    let at = |axis: usize, p: usize, q: usize| values[(axis * n + p) * n + q];
    let largest = values.iter().map(|z| z.norm()).fold(0.0, f64::max);
    let is_sound = |(axis, p, q)| (at(axis, p, q) - at(axis, q, p).conj()).norm() <= ROUNDING * largest;
    if largest > 1e100 || !iproduct!(0..3, 0..n, 0..n).all(is_sound) {
        return Err(blame("each of the three matrices of `dipoles` must be finite and Hermitian".to_owned()));
    }
    let mut checksum = crc32fast::Hasher::new_with_initial(reader.checksum.map_or(0, |known| known.1));
    checksum.update(bytemuck::cast_slice(&values));
    reader.checksum = Some(("the checksum of the FCIDUMP and the dipoles", checksum.finalize()));
    let spins =
        if matches!(reader.modes, Modes::SpinOrbitals(_)) { vec![None] } else { Spin::BOTH.map(Some).into() };
    let along = |axis: usize| {
        let places = iproduct!(active.iter().enumerate(), active.iter().enumerate(), &spins);
        let terms = places.map(|((i, &p), (j, &q), &spin)| (at(axis, p, q), i, j, spin));
        let kept = terms.filter(|term| term.0.norm() > NOISE * largest);
        kept.map(|(z, i, j, spin)| z * (Operator::cdag(i, spin) * Operator::c(j, spin))).sum()
    };
    Ok((0..3).map(along).collect())
}
