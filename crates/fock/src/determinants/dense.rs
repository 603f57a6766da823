//! The basis of every dense sector of electrons.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashSet;
use hilbert::operator::Terms;
use hilbert::{Basis, Correlator, Ladder, Memo, Result, Symmetry, Tensor, Visitor, World};
use itertools::Itertools;
use lattice::Cluster;
use num_complex::Complex64;

use super::correlators::{Measured, spelt};
use super::labels::heaviest_rows;
use super::words;
use crate::basis::waves::{conserving_waves, has_momentum};
use crate::measure::{expectation, leading_determinants};
use crate::operator::FermionOperator;
use crate::{SpinStep, Storage, Transformed, overlap, spin_squared};

pub struct Determinants {
    storage: Arc<dyn Storage>,
    /// The cluster, if the orbitals are its plane waves.
    waves: Option<Arc<Cluster>>,
}

impl Determinants {
    /// A basis whose orbitals are the model's own sites or molecular orbitals.
    pub fn basis(storage: Arc<dyn Storage>) -> Arc<dyn Basis> {
        Arc::new(Self { storage, waves: None })
    }

    pub fn of_plane_waves(storage: Arc<dyn Storage>, cluster: Arc<Cluster>) -> Arc<dyn Basis> {
        Arc::new(Self { storage, waves: Some(cluster) })
    }
}

/// The determinants behind a basis, if it is a dense one of electrons. Whatever only fermions have is reached through this.
pub fn storage(basis: &dyn Basis) -> Option<&dyn Storage> {
    (basis as &dyn Any).downcast_ref().map(|determinants: &Determinants| &*determinants.storage)
}

pub(super) fn own_storage(basis: &dyn Basis) -> &dyn Storage {
    storage(basis).expect("the sectors of one model have one kind of basis")
}

impl Basis for Determinants {
    fn dimension(&self) -> usize {
        self.storage.dimension()
    }

    fn is_complex(&self) -> bool {
        self.storage.is_complex()
    }

    fn act(&self, operator: &dyn Terms, x: &[f64], target: &dyn Basis, y: &mut [f64]) {
        operator.downcast::<FermionOperator>().act(&*self.storage, x, own_storage(target), y);
    }

    fn add_to(&self, z: Complex64, g: &Symmetry, x: &[f64], target: &dyn Basis, y: &mut [f64]) -> Result<()> {
        Transformed::read(&*self.storage, g, |moved| {
            FermionOperator::of(z, &[]).act(moved, x, own_storage(target), y)
        });
        Ok(())
    }

    /// The symmetries that both have give both the same phases, so one row of each orbit stands for the others.
    fn overlap(&self, x: &[f64], g: &Symmetry, other: &dyn Basis, y: &[f64]) -> Result<Complex64> {
        let own = &*self.storage;
        Ok(Transformed::read(own_storage(other), g, |other| {
            let theirs: HashSet<_> = other.symmetries().iter().collect();
            let shared = own.symmetries().iter().filter(|g| !g.antiunitary && theirs.contains(g));
            overlap([(own, x), (other, y)], &own.up().representatives(&Vec::from_iter(shared.cloned())))
        }))
    }

    fn expectation(&self, operator: &dyn Terms, x: &[f64], g: &Symmetry) -> Option<Complex64> {
        if self.waves.is_some() && !has_momentum(&*self.storage) {
            return None;
        }
        let on_sites = operator.downcast::<FermionOperator>();
        let in_waves = self.waves.as_ref().map(|cluster| conserving_waves(cluster, on_sites));
        let turned = in_waves.as_ref().unwrap_or(on_sites).transformed(&g.inverse());
        Some(g.conjugate(expectation(&*self.storage, x, &turned)))
    }

    fn correlator<'a>(
        &self,
        kind: Correlator,
        x: &[f64],
        g: &Symmetry,
        memo: &'a Memo,
    ) -> Option<Cow<'a, Tensor>> {
        memo.get::<Measured>().correlator(kind, (&*self.storage, x), self.waves.as_deref(), g)
    }

    fn leading(&self, count: usize, x: &[f64], g: &Symmetry) -> Result<Vec<(String, Complex64)>> {
        let leading =
            Transformed::read(&*self.storage, g, |amplitudes| leading_determinants(amplitudes, x, count));
        Ok(spelt(leading, g.sites()))
    }

    fn characters(&self, x: &[f64], operations: &[Symmetry]) -> Option<Vec<Complex64>> {
        let (storage, rows) = (&*self.storage, heaviest_rows(&*self.storage, x));
        Some(
            operations
                .iter()
                .map(|g| overlap([(storage, x), (&Transformed::new(storage, g), x)], &rows))
                .collect(),
        )
    }

    fn add_configuration(&self, letters: &str, y: &mut [f64]) {
        let [up, down] = words::occupied(letters).unwrap_or_default().map(|own| words::rank(&own) as usize);
        self.storage.add(y, &|_| (), &|own, row| row[down] = f64::from(own == up).into());
    }

    fn visit(&self, x: &[f64], visitor: Visitor<'_>) {
        words::visit(&*self.storage, x, visitor);
    }

    fn ladder(&self) -> Option<&dyn Ladder> {
        Some(self)
    }

    fn doubles(&self) -> Option<Vec<f64>> {
        Some(self.storage.doubles())
    }

    fn world(&self) -> &World {
        self.storage.world()
    }

    fn rows(&self) -> Range<usize> {
        self.storage.rows()
    }
}

impl Ladder for Determinants {
    fn turn(&self, x: &[f64], factor: f64, target: &dyn Basis, y: &mut [f64]) {
        SpinStep::apply(&*self.storage, x, factor, own_storage(target), y);
    }

    /// ψ(a, b) becomes ψ(b, a), so each row is a column of the source.
    fn turn_over(&self, x: &[f64], target: &dyn Basis, y: &mut [f64]) -> Option<()> {
        let (source, target) = (&*self.storage, own_storage(target));
        let all = source.up().ranks().map(|up| source.source(up)).unique().collect_vec();
        let column = |up: usize, row: &mut [Complex64]| {
            let downs = target.support(up);
            let mut amplitudes = vec![Complex64::ZERO; downs.len()];
            if source.has_columns() {
                source.gather_column(x, downs, up, &mut amplitudes);
            } else {
                let places = downs.iter().zip(amplitudes.chunks_mut(1));
                places.for_each(|(&down, z)| source.gather(x, down as usize, &[up as u32], z));
            }
            downs.iter().zip(amplitudes).for_each(|(&down, z)| row[down as usize] += z);
        };
        target.add(y, &|_| source.fetch(x, &all), &column);
        Some(())
    }

    fn spin_squared(&self, x: &[f64]) -> f64 {
        spin_squared(&*self.storage, x)
    }
}
