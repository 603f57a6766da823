//! A problem's H as an operator, for other solvers.

use std::sync::Arc;

use fock::{Entries, Transformed};
use hilbert::{Error, Hamiltonian, Key, Parities, Request, Result, Sector, Splitting, Symmetry};
use triofm::Vector;

use super::arrays::{determinants, zeros};
use crate::{Problem, Resources};

/// H on the states that a problem names. If it names only the electrons, vectors are arrays of all determinants.
/// Otherwise they have the entries of an orthonormal basis of the sector.
#[doc(hidden)]
pub struct Matrix {
    parts: Vec<Arc<dyn Hamiltonian>>,
    /// For each part, the operation that leads from its stored states to the ones that it stands for.
    operations: Vec<Symmetry>,
    is_expanded: bool,
}

fn not_stored(key: Key) -> Error {
    let name: &str = key.into();
    Error::at(key, format!("this `{name}` is imposed by the solver, and has no basis for H to be given in"))
        .help("remove it")
}

impl Problem {
    /// The sectors as they are named, with every copy. Each component of an irrep is stored as the first one is.
    fn sectors_apart(&self) -> Result<Vec<(Arc<dyn Sector>, Symmetry)>> {
        let request = Request {
            is_sparse: false,
            splitting: Splitting::AsNamed,
            reads_amplitudes: true,
            keeps_offset: true,
            ..self.request()
        };
        let mut sectors = Vec::new();
        for sector in self.model.sectors(&request)?.into_iter().map(|sector| sector.whole) {
            let first = &sector.partners[0];
            for partner in &sector.partners[1..] {
                let momentum = partner.label.momentum.as_ref().map(|k| k.iter().flatten().copied().collect());
                let copies = self.model.sectors(&Request { momentum, ..request.clone() })?;
                let operation =
                    if partner.label == first.label { &partner.operation } else { &first.operation };
                sectors.extend(copies.into_iter().map(|copy| (copy.whole.sector, operation.clone())));
            }
            sectors.push((sector.sector, first.operation.clone()));
        }
        Ok(sectors)
    }

    #[doc(hidden)]
    pub fn matrix(&self, resources: &Resources) -> Result<Matrix> {
        let plan = self.plan(resources)?;
        let (settings, charges) = (&self.settings, plan.system.charges);
        let parities = Parities { spin_flip: settings.spin_flip, particle_hole: settings.particle_hole };
        let stored = |sector: Arc<dyn Sector>| match () {
            () if settings.spin.is_some() => Err(not_stored(Key::Spin)),
            () if sector.restriction().is_some() => Err(not_stored(Key::Irrep)),
            () if parities.particle_hole.and(sector.conjugation(charges)).is_some() => {
                Err(not_stored(Key::ParticleHole))
            }
            () if parities == Parities::default() => Ok(sector),
            () => sector.with_parities(parities, charges).ok_or_else(|| not_stored(Key::SpinFlip)),
        };
        resources.install(usize::MAX, || {
            let all = self.sectors_apart()?.into_iter().map(|(sector, g)| Ok((stored(sector)?, g)));
            let all = all.collect::<Result<Vec<_>>>()?.into_iter();
            let (sectors, operations): (Vec<_>, _) = all.filter(|part| part.0.entries(charges) > 0.0).unzip();
            // A product has two vectors, and a copy of each.
            let vectors = sectors
                .iter()
                .map(|sector| sector.vector_bytes(charges) * (4.0 + sector.scratch_vectors(charges, 1)));
            let tables = sectors.iter().map(|sector| sector.bytes(charges, resources.threads));
            resources.require_room(vectors.chain(tables).sum(), "a product with H")?;
            let parts: Vec<_> =
                sectors.iter().map(|sector| sector.build(charges, &resources.context)).collect();
            determinants(&**parts[0].basis())?;
            let is_expanded =
                settings.momentum.is_none() && settings.irrep.is_none() && parities == Parities::default();
            Ok(Matrix { parts, operations, is_expanded })
        })
    }
}

impl Matrix {
    pub fn dimension(&self) -> usize {
        self.parts.iter().map(|h| h.dimension()).sum()
    }

    /// Whether the entries of its vectors are real or complex.
    pub fn entries(&self) -> Entries {
        Entries::new(self.parts[0].is_complex())
    }

    /// The numbers of up and of down strings.
    pub fn strings(&self) -> [usize; 2] {
        [self.storage(0).up().count(), self.storage(0).down().count()]
    }

    fn storage(&self, part: usize) -> &dyn fock::Storage {
        determinants(&**self.parts[part].basis()).expect("a matrix is made only of determinants")
    }

    pub fn apply(&self, mut x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; x.len()];
        let mut rest = &mut y[..];
        for (number, h) in self.parts.iter().enumerate() {
            let [mut part, mut image] = [(); 2].map(|()| Vector::zeros(h.reals()));
            if self.is_expanded {
                self.entries().restrict(x, self.storage(number), None, &mut part);
                h.apply(&part, &mut image);
                self.entries().expand(self.storage(number), &image, rest);
            } else {
                part.copy_from_slice(x.split_off(..h.reals()).expect("x has every entry"));
                h.apply(&part, &mut image);
                rest.split_off_mut(..h.reals()).expect("y is as long").copy_from_slice(&image);
            }
        }
        y
    }

    /// A vector as an array of all determinants.
    pub fn expand(&self, mut x: &[f64], resources: &Resources) -> Result<(Vec<f64>, Entries)> {
        if self.is_expanded {
            return Ok((x.to_vec(), self.entries()));
        }
        let entries = Entries::new(!self.storage(0).is_real());
        let mut array = zeros(self.storage(0), entries, resources)?;
        for (number, (h, g)) in self.parts.iter().zip(&self.operations).enumerate() {
            let part = x.split_off(..h.reals()).expect("x has every entry");
            Transformed::read(self.storage(number), g, |amplitudes| {
                entries.expand(amplitudes, part, &mut array)
            });
        }
        Ok((array, entries))
    }
}
