//! Sums of the rows of any up strings, from the rows of their representatives.
//!
//! Columns stand by segment, coset and orbit. For a = ±g a₀, ψ(a, h b₀) = ±χ(g)* ψ(a₀, g⁻¹h b₀), conjugated if g is
//! antiunitary. So g only exchanges the cosets of each segment, and the orbits of a coset move together as lanes.

use fock::{PADDING, WeightedRow};
use hilbert::machine::lanes::{Cpu, WIDTH, vectorised};
use hilbert::operator::Spin;
use lattice::Field;
use num_complex::Complex64;

use super::layout::Layout;
use super::orbits::{Class, Segment};

/// One row of a sum.
struct Term<'a> {
    row: &'a [f64],
    /// h → g⁻¹h.
    back: &'a [u16],
    /// For either sign of a coset, each plane of the sum takes this factor of each plane of the row.
    factors: [[[f64; 2]; 2]; 2],
}

impl Layout {
    pub fn sum_rows(&self, rows: &[WeightedRow<'_>], sum: &mut [f64]) {
        let (ups, downs) = (self.orbits(Spin::Up), self.orbits(Spin::Down));
        let terms = rows.iter().map(|&WeightedRow { up, weight, row }| {
            let (g, back) = ups.element(ups.places[up], &self.group);
            let z = weight * self.group.characters[g].conj() * ups.places[up].sign();
            let turned = z * self.group.elements[g].conjugate(Complex64::I);
            let factors = [1.0, -1.0]
                .map(|sign| [[z.re, turned.re], [z.im, turned.im]].map(|row| row.map(|x| sign * x)));
            Term { row, back, factors }
        });
        let (terms, length) = (Vec::from_iter(terms), downs.places.len() + PADDING);
        // A run is written as whole lanes. What lies beyond it is overwritten by the next run.
        vectorised!(|cpu| {
            for segment in &downs.segments {
                let of = (segment, &downs.classes[segment.class]);
                match (self.field == Field::Real, sum.len() == length, segment.width > WIDTH / 2) {
                    (true, true, true) => sum_segment::<1, 1, WIDTH>(cpu, of, &terms, sum),
                    (true, true, false) => sum_segment::<1, 1, { WIDTH / 2 }>(cpu, of, &terms, sum),
                    (true, false, true) => sum_segment::<1, 2, WIDTH>(cpu, of, &terms, sum),
                    (true, false, false) => sum_segment::<1, 2, { WIDTH / 2 }>(cpu, of, &terms, sum),
                    (false, ..) => sum_segment::<2, 2, WIDTH>(cpu, of, &terms, sum),
                }
            }
        });
    }
}

/// Each row has `READ` planes, and the sum has `WRITTEN`.
#[inline(always)]
fn sum_segment<const READ: usize, const WRITTEN: usize, const LANES: usize>(
    cpu: Cpu,
    (segment, class): (&Segment, &Class),
    terms: &[Term<'_>],
    sum: &mut [f64],
) {
    let length = sum.len() / WRITTEN;
    for (coset, &h) in class.cosets.iter().enumerate() {
        let mut lanes = [[0.0; LANES]; WRITTEN];
        for Term { row, back, factors } in terms {
            let from = class.coset_of[usize::from(back[h])];
            let (first, factors) = (
                segment.first_member + from.rank() * segment.width,
                &factors[usize::from(from.is_negative())],
            );
            for plane in 0..READ {
                let run = row[plane * length + first..].first_chunk().expect("planes are padded");
                for (lanes, factors) in lanes.iter_mut().zip(factors) {
                    cpu.add_scaled(lanes, factors[plane], run);
                }
            }
        }
        for (plane, lanes) in lanes.iter().enumerate() {
            sum[plane * length + segment.first_member + coset * segment.width..][..LANES]
                .copy_from_slice(lanes);
        }
    }
}
