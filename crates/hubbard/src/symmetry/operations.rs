//! Finds the translations and point operations that leave the cell, the boundary and H unchanged.

use fock::Symmetry;
use itertools::{Itertools, iproduct};

use crate::Model;
use crate::lattice::{Cluster, FINE, Lattice, Matrix, Vector, cofactors, dot, minus, plus, transpose};

/// A rotation or reflection r → M r, in primitive coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rotation(pub Matrix);

impl Rotation {
    pub const IDENTITY: Self = Self([[1, 0, 0], [0, 1, 0], [0, 0, 1]]);

    pub fn apply(self, v: Vector) -> Vector {
        self.0.map(|row| dot(row, v))
    }

    pub fn after(self, first: Self) -> Self {
        Self(transpose(transpose(first.0).map(|column| self.apply(column))))
    }

    pub fn inverse(self) -> Self {
        let (determinant, rows) = cofactors(self.0);
        Self(transpose(rows).map(|row| row.map(|entry| entry * determinant)))
    }

    pub fn is_proper(self) -> bool {
        cofactors(self.0).0 == 1
    }

    pub fn powers(self) -> Vec<Self> {
        let next = |&power: &Self| Some(self.after(power)).filter(|&power| power != Self::IDENTITY);
        std::iter::successors(Some(Self::IDENTITY), next).collect()
    }

    /// The point group of the infinite lattice, the identity first.
    fn all(lattice: Lattice) -> Vec<Self> {
        let axes = Self::IDENTITY.0;
        let near = lattice.grid(-1..=1).collect_vec();
        let images = |k: usize| if k < lattice.dimension() { near.clone() } else { vec![axes[k]] };
        let metric = |m: &Matrix| m.map(|a| m.map(|b| lattice.product(a, b)));
        let keeps_angles = |columns: &Matrix| metric(columns) == metric(&axes);
        let columns = iproduct!(images(0), images(1), images(2)).map(|(x, y, z)| [x, y, z]);
        let rotations = columns.filter(keeps_angles).map(|columns| Self(transpose(columns)));
        rotations.sorted_by_key(|&rotation| rotation != Self::IDENTITY).collect()
    }
}

/// A symmetry of H that keeps one common centre fixed.
#[derive(Clone, Debug)]
pub(crate) struct PointOperation {
    pub rotation: Rotation,
    pub sites: Symmetry,
}

impl Cluster {
    fn permutation(&self, onsite: &[f64], image: impl Fn(Vector) -> Vector) -> Option<Symmetry> {
        let target = |site: usize| {
            let to = self.site_at(image(self.position(site)))?;
            ((onsite[to] - onsite[site]).abs() <= 1e-9 * onsite[site].abs()).then_some(to as u16)
        };
        Some(Symmetry { image: (0..self.sites()).map(target).collect::<Option<_>>()?, antiunitary: false })
    }

    /// The momentum of g ψ, for ψ of momentum K.
    pub(crate) fn rotate_momentum(&self, momentum: Vector, rotation: Rotation, antiunitary: bool) -> Vector {
        let back = rotation.inverse();
        let sign = if antiunitary { -1 } else { 1 };
        let turns = |a: Vector| dot(momentum, self.cells.coordinates(back.apply(a)));
        self.cells.vectors.map(|a| sign * turns(a) / self.cell_count() as i64)
    }

    /// Whether a rotation maps the periodic supercell vectors onto combinations of themselves.
    fn keeps_periods(&self, rotation: Rotation) -> bool {
        (0..3).filter(|&axis| !self.is_open(axis)).all(|axis| {
            let image = self.cells.coordinates(rotation.apply(self.cells.vectors[axis]));
            let cells = self.cell_count() as i64;
            (0..3).all(|k| if self.is_open(k) { image[k] == 0 } else { image[k] % cells == 0 })
        })
    }
}

/// Generators of the translations that are symmetries, and the number of those translations.
pub(crate) fn translations(model: &Model, cluster: &Cluster) -> (Vec<(Vector, Symmetry)>, usize) {
    let cells = &cluster.cells;
    let mut reached = vec![false; cells.points.len()];
    reached[0] = true;
    let mut generators = Vec::new();
    for (index, &step) in cells.points.iter().enumerate() {
        if reached[index] {
            continue;
        }
        let shift = cluster.permutation(&model.onsite, |r| plus(r, step.map(|c| FINE * c)));
        let Some(shift) = shift.filter(|g| model.is_symmetric(g)) else { continue };
        generators.push((step, shift));
        let mut frontier: Vec<usize> = reached.iter().positions(|&reached| reached).collect();
        while let Some(cell) = frontier.pop() {
            let next = cells.find(plus(cells.points[cell], step));
            if !std::mem::replace(&mut reached[next], true) {
                frontier.push(next);
            }
        }
    }
    (generators, reached.iter().filter(|&&reached| reached).count())
}

/// The unitary and antiunitary point operations of H. They are taken about the lattice's own centre
/// unless open ends or site energies make another centre more symmetric.
pub(crate) fn point_operations(model: &Model, cluster: &Cluster, homogeneous: bool) -> Vec<PointOperation> {
    let lattice = cluster.lattice;
    let rotations: Vec<Rotation> =
        Rotation::all(lattice).into_iter().filter(|&r| cluster.keeps_periods(r)).collect();
    let both_kinds = |rotation, g: &Symmetry| {
        [false, true]
            .map(|antiunitary| PointOperation { rotation, sites: Symmetry { antiunitary, ..g.clone() } })
    };
    let about = |centre: Vector| -> Vec<PointOperation> {
        let moved = rotations[1..].iter().filter_map(|&rotation| {
            let image = |r: Vector| plus(centre, rotation.apply(minus(r, centre)));
            Some((rotation, cluster.permutation(&model.onsite, image)?))
        });
        let variants = moved.flat_map(|(rotation, g)| both_kinds(rotation, &g));
        variants.filter(|operation| model.is_symmetric(&operation.sites)).collect()
    };
    let mut best = about(lattice.centre());
    if !homogeneous {
        let steps: &[i64] = if lattice.is_hexagonal() { &[0, 4, 6, 8] } else { &[0, 6] };
        let offsets = lattice.grid(0..=FINE - 1).filter(|offset| offset.iter().all(|c| steps.contains(c)));
        for (cell, offset) in iproduct!(&cluster.cells.points, offsets) {
            if best.len() == 2 * (rotations.len() - 1) {
                break;
            }
            let found = about(plus(cell.map(|c| FINE * c), offset));
            if found.len() > best.len() {
                best = found;
            }
        }
    }
    let unmoved = both_kinds(Rotation::IDENTITY, &Symmetry::identity(cluster.sites())).into_iter();
    unmoved.filter(|operation| model.is_symmetric(&operation.sites)).chain(best).collect()
}
