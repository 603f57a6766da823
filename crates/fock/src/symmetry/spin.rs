//! The spin ladder S⁺ = Σ_i c†_{i↑} c_{i↓} and its adjoint, and ⟨S²⟩ from them.

use hilbert::binomial;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use crate::{Amplitudes, Electrons, RowSum, Storage, Strings};

/// The rows that are tried first.
const SAMPLE: usize = 48;
/// They stand for all if they put ‖S^± ψ‖² below this, out of terms whose squares add up to more than that.
const CANCELLED: f64 = 1e-9;
const LEAST_SEEN: f64 = 0.1;

/// For one orbital and one support of the source: the down strings that S^±_i leads to, those that they come from, and the signs.
#[derive(Default)]
struct Moves {
    targets: Vec<u32>,
    sources: Vec<u32>,
    signs: Vec<f64>,
}

/// S⁺ or S⁻, evaluated one up string of the result at a time.
pub struct SpinStep<'a> {
    source: &'a dyn Amplitudes,
    up: &'a Strings,
    raises: bool,
    /// By orbital, and by support.
    moves: Vec<Vec<Moves>>,
}

impl<'a> SpinStep<'a> {
    /// The step from `source` to the strings `up` and `down`, which have one spin turned over.
    pub fn new(source: &'a dyn Amplitudes, up: &'a Strings, down: &Strings) -> Self {
        let raises = up.electrons() > source.up().electrons();
        // The down operator passes the up electrons of the side that has fewer.
        let passed = if up.electrons().min(source.up().electrons()) % 2 == 1 { -1.0 } else { 1.0 };
        let moves = (0..up.orbitals()).par_map(|orbital| {
            let mut by_support = Vec::new();
            for target in down.ranks().filter(|&b| down.holds(b, orbital) != raises) {
                let from = down.toggle(target, &[orbital], source.down());
                let support = source.locate(from.rank()).0;
                by_support.resize_with(by_support.len().max(support + 1), Moves::default);
                let moves = &mut by_support[support];
                moves.targets.push(target as u32);
                moves.sources.push(from.rank() as u32);
                moves.signs.push(passed * from.sign());
            }
            by_support
        });
        Self { source, up, raises, moves }
    }

    /// Calls `visit(i, b, amplitude)` for each term S^±_i ψ that reaches the up string `up`.
    #[inline]
    pub fn terms(&self, x: &[f64], up: usize, mut visit: impl FnMut(usize, usize, Complex64)) {
        let mut amplitudes = Vec::new();
        for (orbital, moves) in self.moves.iter().enumerate() {
            if self.up.holds(up, orbital) != self.raises {
                continue;
            }
            let from = self.up.toggle(up, &[orbital], self.source.up());
            let Some(moves) = moves.get(self.source.support_index(from.rank())) else { continue };
            amplitudes.resize(moves.sources.len(), Complex64::ZERO);
            self.source.gather(x, from.rank(), &moves.sources, &mut amplitudes);
            for (amplitude, (&down, sign)) in amplitudes.iter().zip(moves.targets.iter().zip(&moves.signs)) {
                visit(orbital, down as usize, amplitude * (sign * from.sign()));
            }
        }
    }

    /// The source's rows that [`terms`](Self::terms) reads.
    pub fn reads(&self, up: usize) -> Vec<usize> {
        let orbitals = (0..self.moves.len()).filter(|&orbital| self.up.holds(up, orbital) == self.raises);
        let source = |orbital| self.source.source(self.up.toggle(up, &[orbital], self.source.up()).rank());
        orbitals.map(source).collect()
    }

    /// y += `factor` S^± x, where `target` has one spin of `source` turned over. Collective.
    pub fn apply(source: &dyn Amplitudes, x: &[f64], factor: f64, target: &dyn Storage, y: &mut [f64]) {
        let ladder = SpinStep::new(source, target.up(), target.down());
        let fetch =
            |ups: &[usize]| source.fetch(x, &ups.iter().flat_map(|&up| ladder.reads(up)).collect::<Vec<_>>());
        target.add(y, &fetch, &|up, row| ladder.add_row(x, factor, up, row));
    }

    fn add_row(&self, x: &[f64], factor: f64, up: usize, row: &mut [Complex64]) {
        self.terms(x, up, |_, down, amplitude| row[down] += amplitude * factor);
    }
}

/// The neighbouring filling whose strings are cheaper to list; `None` if a ladder operator
/// annihilates every state, which then all have S = |Sz|.
pub(crate) fn cheaper_neighbour(orbitals: usize, electrons: Electrons) -> Option<Electrons> {
    let cost = |e: &Electrons| binomial(orbitals, e.up) + binomial(orbitals, e.down);
    let (raised, lowered) = (electrons.raised(orbitals)?, electrons.lowered(orbitals)?);
    Some(if cost(&raised) <= cost(&lowered) { raised } else { lowered })
}

/// ⟨S²⟩ of a unit vector: ‖S^± ψ‖² + Sz (Sz ± 1).
///
/// Where S^± annihilates the state, the terms of each row cancel. Under a group of translations a state is spread over
/// the rows, so that a sample of them can show this. If it does not, or holds too little of the state, all are summed.
pub fn spin_squared(basis: &dyn Amplitudes, x: &[f64]) -> f64 {
    let orbitals = basis.up().orbitals();
    let electrons = basis.electrons();
    let sz = 0.5 * (electrons.up as f64 - electrons.down as f64);
    let Some(next) = cheaper_neighbour(orbitals, electrons) else {
        return sz.abs() * (sz.abs() + 1.0);
    };
    let (up, down) = (Strings::new(orbitals, next.up), Strings::new(orbitals, next.down));
    let ladder = SpinStep::new(basis, &up, &down);
    let rows = up.representatives(basis.symmetries());
    // ‖S^± ψ‖², and as the imaginary part what it would be if no terms cancelled.
    let sums = |rows: &[(usize, f64)]| {
        RowSum { basis, x, rows, reads: &|up| ladder.reads(up) }.number(|rows| {
            let mut row = vec![Complex64::ZERO; down.count()];
            let term = |&(up, weight): &(usize, f64)| {
                let mut apart = 0.0;
                ladder.terms(x, up, |_, down, amplitude| {
                    row[down] += amplitude;
                    apart += amplitude.norm_sqr();
                });
                Complex64::new(row.iter_mut().map(|z| std::mem::take(z).norm_sqr()).sum(), apart) * weight
            };
            rows.iter().map(term).sum()
        })
    };
    let stride = rows.len() / SAMPLE;
    let sample =
        || rows.iter().step_by(stride).map(|&(up, weight)| (up, weight * stride as f64)).collect::<Vec<_>>();
    let estimate = (stride >= 4 && basis.symmetries().len() >= orbitals).then(|| sums(&sample()));
    let norm = estimate.filter(|z| z.re < CANCELLED && z.im > LEAST_SEEN).unwrap_or_else(|| sums(&rows));
    let turn = next.up as f64 - electrons.up as f64;
    (norm.re + sz * (sz + turn)).max(0.0)
}

/// The memory that [`spin_squared`] takes.
pub fn spin_squared_bytes(orbitals: usize, electrons: Electrons, threads: usize) -> f64 {
    cheaper_neighbour(orbitals, electrons).map_or(0.0, |next| {
        let downs = binomial(orbitals, next.down);
        let moves = downs * if next.down < electrons.down { orbitals - next.down } else { next.down } as f64;
        let strings = Strings::bytes(orbitals, next.up) + Strings::bytes(orbitals, next.down);
        strings + 16.0 * (moves + 3.0 * downs * threads as f64)
    })
}
