//! What was measured in a state, as results store it. Each kind of value is known by its shape.

use fci::{Entanglement, Measurement, Round};
use hilbert::{Observable, Tensor};
use indexmap::IndexMap;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The name of the values of `expect`.
pub const EXPECT: &str = "expect";
/// These are measured too, though they follow from no correlator.
pub const CURRENT: &str = "current";
pub const ENTANGLEMENT: &str = "entanglement";
pub const FIDELITY: &str = "fidelity";
/// The imaginary parts of a density matrix that are smaller than this are rounding.
const ROUNDING: f64 = 1e-12;

/// The observables by name, in the order of the job.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measured(pub IndexMap<String, Quantity>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Quantity {
    Number(f64),
    /// The name of the file that holds an array.
    File(String),
    List(Vec<f64>),
    Matrix(Vec<Vec<f64>>),
    ByMomentum(Vec<AtMomentum>),
    ByWaveVector(Vec<AtWaveVector>),
    Determinants(Vec<Determinant>),
    Entanglement(Entanglement),
    Expectations(IndexMap<String, Complex64>),
    /// Anything else is kept as it is. A value that could not be measured or written is null.
    Other(Value),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AtMomentum {
    pub momentum: Vec<i64>,
    pub value: f64,
    /// With several sites in a cell, a structure factor is a matrix over those, whose largest eigenvalue is its `peak`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sublattices: Vec<Vec<Complex64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AtWaveVector {
    pub q: Vec<f64>,
    pub value: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Determinant {
    pub occupation: String,
    pub coefficient: Coefficient,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Coefficient {
    Real(f64),
    Complex(Complex64),
}

/// What sparse storage adds to a state. Results of early versions have only the first two.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Estimates {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nonzeros: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub corrected_energy: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extrapolated_energy: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extrapolation_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rounds: Option<Vec<Round>>,
}

/// Adding zero turns −0 into 0.
fn unsigned_zeros(z: Complex64) -> Complex64 {
    z + Complex64::ZERO
}

impl Quantity {
    pub const MISSING: Self = Self::Other(Value::Null);

    /// The `sublattices` of a structure factor come with their peaks. Arrays go into files of their own, and are missing here.
    pub fn new(measurement: Measurement<'_>, sublattices: Vec<(Tensor, f64)>) -> Self {
        match measurement {
            Measurement::Number(value) => Self::Number(value),
            Measurement::List(values) => Self::List(values),
            Measurement::Matrix(rows) => Self::Matrix(rows),
            Measurement::ByMomentum(values) => {
                let entry = |(k, (momentum, value))| {
                    let own: Option<&(Tensor, f64)> = sublattices.get(k);
                    let rows = own.into_iter().flat_map(|(matrix, _)| matrix.values.chunks(matrix.orbitals));
                    let sublattices =
                        rows.map(|row| row.iter().copied().map(unsigned_zeros).collect()).collect();
                    AtMomentum { momentum, value, sublattices, peak: own.map(|own| own.1) }
                };
                Self::ByMomentum(values.into_iter().enumerate().map(entry).collect())
            }
            Measurement::ByWaveVector(values) => {
                Self::ByWaveVector(values.into_iter().map(|(q, value)| AtWaveVector { q, value }).collect())
            }
            Measurement::Determinants(leading) => {
                let is_real = leading.iter().all(|(_, z)| z.im.abs() < 1e-12);
                let entry = |(occupation, z): (String, Complex64)| {
                    let coefficient = if is_real { Coefficient::Real(z.re) } else { Coefficient::Complex(z) };
                    Determinant { occupation, coefficient, weight: z.norm_sqr() }
                };
                Self::Determinants(leading.into_iter().map(entry).collect())
            }
            _ => Self::MISSING,
        }
    }

    /// Whether a density matrix has no imaginary parts.
    pub fn is_real(measurement: &Measurement<'_>) -> bool {
        matches!(measurement, Measurement::Array(values) if values.iter().all(|z| z.im.abs() <= ROUNDING))
    }

    /// The same with a density matrix in the result itself, as nested lists.
    pub fn inline(
        observable: Observable,
        measurement: &Measurement<'_>,
        is_real: bool,
        sublattices: &[(Tensor, f64)],
    ) -> Self {
        let (Measurement::Array(values), Some(rank)) = (measurement, observable.array_rank()) else {
            return Self::new(measurement.clone(), sublattices.to_vec());
        };
        let length = (values.len() as f64).powf((rank as f64).recip()).round() as usize;
        let entries = Vec::from_iter(values.iter().map(|z| if is_real { json!(z.re) } else { json!(z) }));
        Self::Other(
            (0..rank)
                .fold(entries, |entries, _| entries.chunks(length).map(Value::from).collect())
                .swap_remove(0),
        )
    }

    pub fn expectations(values: impl Iterator<Item = (String, Complex64)>) -> Self {
        Self::Expectations(values.map(|(name, z)| (name, unsigned_zeros(z))).collect())
    }
}

impl Measured {
    fn get(&self, observable: Observable) -> Option<&Quantity> {
        self.0.get(<&str>::from(observable))
    }

    pub fn number(&self, observable: Observable) -> Option<f64> {
        if let Quantity::Number(value) = self.get(observable)? { Some(*value) } else { None }
    }

    /// A list, or the first row of a matrix.
    pub fn row(&self, observable: Observable) -> Option<&[f64]> {
        match self.get(observable)? {
            Quantity::List(values) => Some(values),
            Quantity::Matrix(rows) => rows.first().map(Vec::as_slice),
            _ => None,
        }
    }

    pub fn by_momentum(&self, observable: Observable) -> Option<&[AtMomentum]> {
        if let Quantity::ByMomentum(entries) = self.get(observable)? { Some(entries) } else { None }
    }

    pub fn by_wave_vector(&self, observable: Observable) -> Option<&[AtWaveVector]> {
        if let Quantity::ByWaveVector(entries) = self.get(observable)? { Some(entries) } else { None }
    }

    pub fn entanglement(&self) -> Option<&Entanglement> {
        if let Quantity::Entanglement(own) = self.0.get(ENTANGLEMENT)? { Some(own) } else { None }
    }

    pub fn fidelity(&self) -> Option<f64> {
        if let Quantity::Number(value) = self.0.get(FIDELITY)? { Some(*value) } else { None }
    }

    /// Drops the long lists.
    pub fn keep_numbers(&mut self) {
        self.0.retain(|name, value| {
            name == CURRENT || matches!(value, Quantity::Number(_) | Quantity::Entanglement(_))
        });
    }

    pub fn determinants(&self) -> &[Determinant] {
        if let Some(Quantity::Determinants(leading)) = self.get(Observable::Determinants) {
            leading
        } else {
            &[]
        }
    }

    pub fn expectations(&self) -> Option<&IndexMap<String, Complex64>> {
        if let Quantity::Expectations(values) = self.0.get(EXPECT)? { Some(values) } else { None }
    }
}
