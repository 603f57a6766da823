//! Single amplitudes ψ(a, b) of a stored vector, for everything that is not H.

use fock::{Basis, Row, Strings, Symmetry};
use num_complex::Complex64;
use rayon::prelude::*;

use super::layout::Layout;
use super::{SiteHamiltonian, Spin};

impl Basis for SiteHamiltonian {
    fn up(&self) -> &Strings {
        &self.layout.orbits(Spin::Up).strings
    }

    fn down(&self) -> &Strings {
        &self.layout.orbits(Spin::Down).strings
    }

    fn symmetries(&self) -> &[Symmetry] {
        &self.layout.group.elements
    }

    fn support(&self, _: usize) -> &[u32] {
        &self.layout.downs
    }

    /// With |a⟩ = ±g|a₀⟩ and |b⟩ = ±h|b₀⟩, ψ(a, b) = ±χ(g)* A(g⁻¹h), conjugated if g is antiunitary.
    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        let layout = &self.layout;
        let (ups, orbits, group) = (layout.orbits(Spin::Up), layout.orbits(Spin::Down), &layout.group);
        let row = ups.places[up];
        let stripe = &ups.segments[row.segment as usize];
        let g = ups.classes[stripe.class].cosets[usize::from(row.coset)];
        let back = &group.products()[group.inverses()[g] * group.order()..][..group.order()];
        let factor = group.characters[g].conj() * if row.negative { -1.0 } else { 1.0 };
        let (x, cells) = (&x[layout.stripes[row.segment as usize]..], &layout.cells[stripe.class]);
        for (out, &down) in out.iter_mut().zip(downs) {
            let place = orbits.places[down as usize];
            let segment = &orbits.segments[place.segment as usize];
            let class = &orbits.classes[segment.class];
            let coset = class.coset_of[usize::from(back[class.cosets[usize::from(place.coset)]])];
            let link =
                &layout.block(stripe.class, segment.class).views[Spin::Down as usize].links[coset.rank()];
            let within = usize::from(row.orbit) * segment.width + usize::from(place.orbit);
            let (first, second) = layout.entry(link.slot, stripe.width * segment.width, within);
            let first = first + stripe.width * cells[place.segment as usize];
            let amplitude = match link.reals {
                0 => Complex64::ZERO,
                1 => link.weights[0] * x[first],
                _ => link.weights[0] * x[first] + link.weights[1] * x[first + second],
            };
            let sign = coset.sign() * f64::from(1 - 2 * i32::from(place.negative));
            *out = factor * group.elements[g].conjugate(amplitude) * sign;
        }
    }
}

impl Layout {
    /// See [`fock::Hamiltonian::add`].
    pub(super) fn add(&self, mut y: &mut [f64], row: Row<'_>) {
        let (ups, downs) = (self.orbits(Spin::Up), self.orbits(Spin::Down));
        let stripes: Vec<&mut [f64]> =
            self.stripes.windows(2).filter_map(|ends| y.split_off_mut(..ends[1] - ends[0])).collect();
        stripes.into_par_iter().zip(&ups.segments).filter(|(y, _)| !y.is_empty()).for_each(|(y, stripe)| {
            let mut amplitudes = vec![Complex64::ZERO; downs.strings.count()];
            for (up_orbit, &up) in ups.members(stripe, 0).iter().enumerate() {
                amplitudes.fill(Complex64::ZERO);
                row(up as usize, &mut amplitudes);
                for (segment, cell) in downs.segments.iter().zip(&self.cells[stripe.class]) {
                    let view = &self.block(stripe.class, segment.class).views[Spin::Down as usize];
                    for coset in view.groups().map(|cosets| usize::from(cosets[0])) {
                        let link = &view.links[coset];
                        let inverses = [link.inverse(0), link.inverse(link.reals as usize - 1)];
                        for (orbit, &down) in downs.members(segment, coset).iter().enumerate() {
                            let sign = if downs.places[down as usize].negative { -1.0 } else { 1.0 };
                            let (first, second) = self.entry(
                                link.slot,
                                stripe.width * segment.width,
                                up_orbit * segment.width + orbit,
                            );
                            for (k, inverse) in inverses[..link.reals as usize].iter().enumerate() {
                                y[stripe.width * cell + first + k * second] +=
                                    sign * (inverse * amplitudes[down as usize]).re;
                            }
                        }
                    }
                }
            }
        });
    }
}
