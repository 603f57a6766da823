//! A problem's H as an operator, for other solvers.

use std::sync::Arc;

use fock::Entries;
use hilbert::{
    Error, Hamiltonian, Key, Parities, Placed, Request, Result, Sector, Splitting, Subspace, Symmetry,
};
use num_complex::Complex64;
use triofm::Vector;

use crate::{Problem, Resources};

/// H on the states that a problem names. If it names only the charges, vectors are arrays of all configurations.
/// Otherwise they have the entries of an orthonormal basis of the sector.
#[doc(hidden)]
pub struct Matrix {
    parts: Vec<Arc<dyn Hamiltonian>>,
    /// For each part, the operation that leads from its stored states to the ones that it stands for.
    operations: Vec<Symmetry>,
    /// The arrays of all configurations, and the lengths of their axes.
    plain: Arc<dyn Subspace>,
    shape: Vec<usize>,
    /// The order of such an array, if that is not the order of the entries of `plain`.
    arrangement: Option<Vec<Placed>>,
    /// Whether vectors are such arrays.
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
        let lowest = self.for_arrays()?.0;
        Self { lowest, ..self.clone() }.matrix_in_its_space(resources)
    }

    fn matrix_in_its_space(&self, resources: &Resources) -> Result<Matrix> {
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
            let arrays = plan
                .system
                .space
                .plain()
                .ok_or_else(|| Error::input("this model has no arrays of its states"))?;
            let is_complex = sectors.iter().any(|sector| sector.has_complex_amplitudes());
            let (plain, shape) = (arrays.subspace(charges, is_complex), arrays.shape(charges));
            let is_expanded = settings.momentum.is_none()
                && settings.irrep.is_none()
                && settings.parity.is_none()
                && parities == Parities::default();
            let ordering = if plan.system.space.mixes_fillings() { 5.0 * plain.vector_bytes() } else { 0.0 };
            resources.require_room(ordering, "the order of all configurations")?;
            Ok(Matrix {
                parts,
                operations,
                arrangement: arrays.arrangement(&[charges]),
                plain,
                shape,
                is_expanded,
            })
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

    /// The lengths of the axes of an array of all configurations.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The array of a vector of `plain`, with so many numbers for each entry.
    fn arranged(&self, x: Vec<f64>) -> Vec<f64> {
        let reals = x.len() / self.plain.entries() as usize;
        let take = |&(entry, is_negative): &Placed| {
            x[entry * reals..][..reals].iter().map(move |&x| if is_negative { -x } else { x })
        };
        self.arrangement.as_ref().map(|order| order.iter().flat_map(take).collect()).unwrap_or(x)
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        let Some(order) = self.arrangement.as_ref().filter(|_| self.is_expanded) else {
            return self.product(x);
        };
        let (mut entries, reals) = (vec![0.0; x.len()], x.len() / order.len());
        for (&(entry, is_negative), amplitude) in order.iter().zip(x.chunks(reals)) {
            entries[entry * reals..]
                .iter_mut()
                .zip(amplitude)
                .for_each(|(y, &x)| *y = if is_negative { -x } else { x });
        }
        self.arranged(self.product(&entries))
    }

    /// Two strings of electrons split an array among their parts. Any other model that is asked for no symmetry stores all
    /// configurations.
    fn product(&self, mut x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; x.len()];
        let mut rest = &mut y[..];
        for h in &self.parts {
            let [mut part, mut image] = [(); 2].map(|()| Vector::zeros(h.reals()));
            if let Some(storage) = fock::storage(&**h.basis()).filter(|_| self.is_expanded) {
                self.entries().restrict(x, storage, None, &mut part);
                h.apply(&part, &mut image);
                self.entries().expand(storage, &image, rest);
            } else {
                part.copy_from_slice(x.split_off(..h.reals()).expect("x has every entry"));
                h.apply(&part, &mut image);
                rest.split_off_mut(..h.reals()).expect("y is as long").copy_from_slice(&image);
            }
        }
        y
    }

    /// A vector as an array of all configurations.
    pub fn expand(&self, mut x: &[f64], resources: &Resources) -> Result<(Vec<f64>, Entries)> {
        if self.is_expanded {
            return Ok((x.to_vec(), self.entries()));
        }
        resources.require_room(
            self.plain.vector_bytes() + self.plain.table_bytes(),
            "an array of all configurations",
        )?;
        let target = self.plain.basis(&resources.context);
        let mut array = vec![0.0; target.reals()];
        for (h, g) in self.parts.iter().zip(&self.operations) {
            let part = x.split_off(..h.reals()).expect("x has every entry");
            h.basis().add_to(Complex64::ONE, g, part, &*target, &mut array)?;
        }
        Ok((self.arranged(array), Entries::new(target.is_complex())))
    }
}
