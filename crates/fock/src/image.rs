//! A state under a symmetry, and its overlap with itself.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::basis::gather_signed;
use crate::{Basis, RowSum, Signed, Strings, Symmetry, World};

/// The same stored vector, read as the state g ψ.
pub struct Image<'a> {
    basis: &'a dyn Basis,
    antiunitary: bool,
    /// g⁻¹ on the up and on the down strings.
    sources: [Vec<Signed>; 2],
    symmetries: Vec<Symmetry>,
    everything: Vec<u32>,
}

impl<'a> Image<'a> {
    pub fn new(basis: &'a dyn Basis, g: &Symmetry) -> Self {
        let inverse = g.inverse();
        let sources = [basis.up(), basis.down()].map(|strings| {
            let source = |string| strings.permute(string, &inverse);
            strings.ranks().into_par_iter().with_min_len(1024).map(source).collect()
        });
        let symmetries = basis.symmetries().iter().map(|h| g.after(h).after(&inverse)).collect();
        let everything = (0..basis.down().count() as u32).collect();
        Self { basis, antiunitary: g.antiunitary, sources, symmetries, everything }
    }
}

impl Basis for Image<'_> {
    fn up(&self) -> &Strings {
        self.basis.up()
    }

    fn down(&self) -> &Strings {
        self.basis.down()
    }

    fn world(&self) -> &World {
        self.basis.world()
    }

    fn symmetries(&self) -> &[Symmetry] {
        &self.symmetries
    }

    fn source(&self, up: usize) -> usize {
        self.basis.source(self.sources[0][up].rank())
    }

    fn fetch(&self, x: &[f64], sources: &[usize]) {
        self.basis.fetch(x, sources);
    }

    fn support(&self, _: usize) -> &[u32] {
        &self.everything
    }

    fn is_real(&self) -> bool {
        self.basis.is_real()
    }

    fn gather(&self, x: &[f64], up: usize, downs: &[u32], out: &mut [Complex64]) {
        let downs = downs.iter().map(|&down| self.sources[1][down as usize]);
        gather_signed(self.basis, x, self.sources[0][up], downs, out);
        if self.antiunitary {
            out.iter_mut().for_each(|out| *out = out.conj());
        }
    }
}

/// ⟨ψ|ψ′⟩ over the listed up strings with their weights, where ψ′ is the same vector in another
/// reading, such as an [`Image`]. Collective.
pub fn overlap(basis: &dyn Basis, other: &dyn Basis, x: &[f64], rows: &[(usize, f64)]) -> Complex64 {
    let term = |&(up, weight): &(usize, f64)| {
        let downs = basis.support(up);
        let [mut a, mut b] = [0, 1].map(|_| vec![Complex64::ZERO; downs.len()]);
        basis.gather(x, up, downs, &mut a);
        other.gather(x, up, downs, &mut b);
        a.iter().zip(&b).map(|(a, b)| a.conj() * b).sum::<Complex64>() * weight
    };
    RowSum { basis, x, rows, reads: &|up| vec![basis.source(up), other.source(up)] }
        .number(|rows| rows.iter().map(term).sum())
}
