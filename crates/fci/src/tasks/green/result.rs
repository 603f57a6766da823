//! A Green's function as results store it, and all that follows from its poles. These names are a file format.

use itertools::{Itertools, izip};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use triofm::krylov::measure::Measure;
use triofm::matrix::Matrix;
use triofm::parallel::Parallel;

/// A matrix over the modes, by rows. The mode of a spin is 2 × (the position of its site) + spin, with up first.
pub type Square = Vec<Vec<Complex64>>;

/// So many z are evaluated at a time, which bounds the memory beside the result.
const POINTS: usize = 64;

/// The result of [`GreenSettings`](super::GreenSettings).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Green {
    /// The sites or orbitals, in the order of the modes.
    pub sites: Vec<usize>,
    /// The states that were averaged. It is `"sector"`: all that the problem names.
    pub ensemble: String,
    /// Their temperature.
    pub temperature: f64,
    /// The β of the Matsubara frequencies.
    pub beta: Option<f64>,
    /// The number of states that were taken.
    pub states: usize,
    /// A bound on the share of the Boltzmann weight that the others have.
    pub left_out: f64,
    /// A bound on what that and the runs may have done to an element of G, at the problem's own frequencies.
    pub error: f64,
    /// If this is given, the poles also hold at every z that lies so far from the real axis.
    pub resolution: Option<f64>,
    /// ⟨c†_b c_a⟩ at \[a\]\[b\].
    pub density_matrix: Square,
    /// The coefficients of 1/z to 1/z⁴ in G.
    pub moments: Vec<Square>,
    /// Those of 1 and of 1/z in Σ. There is no Σ if a mode can neither take nor lose an electron.
    pub self_energy_moments: Option<Vec<Square>>,
    /// G at the Matsubara frequencies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub matsubara: Option<Matsubara>,
    /// G at the real frequencies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub real: Option<RealAxis>,
    /// The poles of G.
    pub lehmann: Poles,
    /// Those of G0.
    pub free: Poles,
}

/// G(z) = Σ v v† / (z − ε). Where H makes pairs, v has the modes twice, and gives Nambu's matrix on (c, c†).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Poles {
    /// Each ε, ascending.
    pub poles: Vec<f64>,
    /// Each v.
    pub amplitudes: Vec<Vec<Complex64>>,
}

/// The matrices at some z.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OnAxis {
    /// G.
    pub values: Vec<Square>,
    /// G0⁻¹ − G⁻¹.
    pub self_energy: Option<Vec<Square>>,
    /// Where H makes pairs, this is G with c_b in place of c†_b.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anomalous: Option<Vec<Square>>,
    /// There this is G0⁻¹ − G⁻¹ of Nambu's matrices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nambu_self_energy: Option<Vec<Square>>,
}

/// The values at z = i (2n + 1) π / β.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Matsubara {
    /// Each Im z.
    pub frequencies: Vec<f64>,
    /// The matrices there.
    #[serde(flatten)]
    pub at: OnAxis,
}

/// The values at z = ω + iη.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RealAxis {
    /// Each ω.
    pub omega: Vec<f64>,
    /// η.
    pub broadening: f64,
    /// The matrices there.
    #[serde(flatten)]
    pub at: OnAxis,
}

impl crate::tasks::Outcome for Green {
    fn caveats(&self) -> Vec<String> {
        let text =
            "there is no self-energy, since G has no inverse: a mode can neither take nor lose an electron";
        Vec::from_iter(self.self_energy_moments.is_none().then(|| text.to_owned()))
    }
}

/// Adding zero turns −0 into 0.
pub(super) fn square(matrix: &Matrix) -> Square {
    (0..matrix.rows).map(|i| matrix.row(i).iter().map(|z| z + Complex64::ZERO).collect()).collect()
}

impl Poles {
    pub(super) fn new(measure: &Measure) -> Self {
        let (poles, amplitudes) = measure.rows();
        Self { poles, amplitudes: square(&amplitudes) }
    }

    fn measure(&self) -> Measure {
        let columns = self.amplitudes.first().map_or(0, Vec::len);
        Measure::of_rows(
            &self.poles,
            &Matrix { rows: self.poles.len(), columns, values: self.amplitudes.concat() },
        )
    }
}

/// z − G⁻¹ of the leading block of this order. With K = Σ ε v v† / (z − ε) and the anticommutator M it is
/// (K + M − 1) G⁻¹, in which nothing cancels at a large z.
fn inverse_less_z([g, k]: &[Matrix; 2], excess: Option<&Matrix>, order: usize) -> Matrix {
    let k = excess.into_iter().fold(k.block([0, 0], order), |k, excess| k + &excess.block([0, 0], order));
    &k * &g.block([0, 0], order).inverse()
}

impl Green {
    fn modes(&self) -> usize {
        self.density_matrix.len()
    }

    /// G at any z that is no pole.
    pub fn at(&self, points: &[Complex64]) -> Vec<Square> {
        let measure = self.lehmann.measure();
        let of_some = |points| {
            measure
                .resolvents(points)
                .iter()
                .map(|[g, _]| square(&g.block([0, 0], self.modes())))
                .collect_vec()
        };
        points.chunks(POINTS).par_map(of_some).concat()
    }

    /// G and Σ at any z that is no pole, with their anomalous parts.
    pub fn on_axis(&self, points: &[Complex64]) -> OnAxis {
        let (whole, free, modes) = (self.lehmann.measure(), self.free.measure(), self.modes());
        let is_canonical = self.moments[0] == square(&Matrix::identity(modes));
        let excess =
            (!is_canonical).then(|| whole.moments(1).swap_remove(0) - &Matrix::identity(whole.order));
        let (is_paired, has_inverse) = (whole.order > modes, self.self_energy_moments.is_some());
        let at = |(whole, free): (&[Matrix; 2], &[Matrix; 2])| {
            let self_energy = |order: usize| {
                square(&(inverse_less_z(whole, excess.as_ref(), order) - &inverse_less_z(free, None, order)))
            };
            let block = |column: usize| square(&whole[0].block([0, column], modes));
            let nambu = (is_paired && has_inverse).then(|| self_energy(2 * modes));
            (block(0), has_inverse.then(|| self_energy(modes)), is_paired.then(|| block(modes)), nambu)
        };
        let of_some =
            |points| izip!(&whole.resolvents(points), &free.resolvents(points)).map(at).collect_vec();
        let (values, self_energy, anomalous, nambu): (_, Vec<_>, Vec<_>, Vec<_>) =
            points.chunks(POINTS).par_map(of_some).into_iter().flatten().multiunzip();
        let [self_energy, anomalous, nambu_self_energy] =
            [(self_energy, has_inverse), (anomalous, is_paired), (nambu, is_paired && has_inverse)]
                .map(|(all, exists)| exists.then(|| all.into_iter().flatten().collect()));
        OnAxis { values, self_energy, anomalous, nambu_self_energy }
    }

    /// G(τ) = −Σ v v† e^(−τε) / (1 + e^(−βε)) for τ from 0 to β, whose Fourier coefficients are G at the Matsubara
    /// frequencies. Below zero it is −G(τ + β), and without a β it is the limit of a large one. Nambu's matrix is whole.
    pub fn tau(&self, times: &[f64]) -> Vec<Square> {
        let (measure, beta) = (self.lehmann.measure(), self.beta.unwrap_or(f64::MAX));
        let kernel = |tau: f64, energy: f64| {
            let (sign, after, before) =
                if tau < 0.0 { (1.0, beta + tau, -tau) } else { (-1.0, tau, beta - tau) };
            let exponent = if energy < 0.0 { before * energy } else { -after * energy };
            sign * exponent.exp() / (1.0 + (-beta * energy.abs()).exp())
        };
        let of_some = |times: &[f64]| {
            let sums = measure.sums(times.len(), &|energies, out| {
                out.iter_mut()
                    .zip(times.iter().cartesian_product(energies))
                    .for_each(|(out, (&tau, &e))| *out = kernel(tau, e));
            });
            sums.iter().map(square).collect_vec()
        };
        times.chunks(POINTS).par_map(of_some).concat()
    }
}

/// The coefficients of 1 and of 1/z in z − G⁻¹, from the first three moments of G.
pub(super) fn tail(moments: &[Matrix]) -> [Matrix; 2] {
    let inverse = moments[0].clone().inverse();
    let [first, second] = [1, 2].map(|k| &inverse * &moments[k]);
    [&first * &inverse, &(second - &(&first * &first)) * &inverse]
}
