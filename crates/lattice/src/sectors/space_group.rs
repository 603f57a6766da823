//! The sectors of a built-in lattice: momenta, and the irreps of their little groups.

use hilbert::{Error, Key, Label, Partner, Result, Reversal, Symmetry, Unsplit};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::family::Family;
use super::selection::{Orbitals, Selection, Split};
use crate::geometry::vectors::LatticeVector;
use crate::symmetry::Outline;
use crate::symmetry::irreps::{Irrep, PointGroup};
use crate::symmetry::operations::{PointOperation, Rotation, point_operations};
use crate::symmetry::translations::Translations;
use crate::{Cluster, ColouredGraph, Groups, Lattice};

/// Beyond this order a group's tables cost more than an unasked-for split saves.
const WORTHWHILE_ORDER: usize = 2048;

/// The unitary point operations that keep a wave, and their irreps.
struct LittleGroup<'a> {
    operations: Vec<&'a PointOperation>,
    irreps: Vec<Irrep>,
    /// Whether it is a group of the plane, or has only real irreps of one dimension. The others are split only on request.
    is_simple: bool,
}

/// A wave, and perhaps the number of an irrep of its little group.
type Name = (usize, Option<usize>);

struct SpaceGroup<'a> {
    groups: &'a Groups,
    cluster: &'a Cluster,
    lattice: Lattice,
    selection: &'a Selection,
    translations: Translations<'a>,
    operations: Vec<PointOperation>,
}

pub(super) fn families(
    graph: &dyn ColouredGraph,
    cluster: &Cluster,
    lattice: Lattice,
    selection: &Selection,
) -> Result<Vec<Family>> {
    let translations = Translations::new(graph, cluster);
    let operations = point_operations(graph, cluster, lattice, translations.is_complete());
    let group = SpaceGroup { groups: graph.groups(), cluster, lattice, selection, translations, operations };
    let little = (0..group.translations.waves.len()).map(|wave| group.little_group(wave)).collect_vec();
    let (all, mut inequivalent) = (group.wanted(&little)?, Vec::new());
    let reverse = |g: &PointOperation| PointOperation {
        rotation: g.rotation,
        sites: Symmetry::time_reversal(cluster.sites()).after(&g.sites),
    };
    let reversed =
        group.operations.iter().filter(|_| selection.reversal.is_some()).map(reverse).collect_vec();
    let (mut wanted, mut beside) = (all.clone(), all);
    while let Some(&name) = wanted.first() {
        let mut partners = group.take_partners(name, (&little, &group.operations), &mut wanted);
        let others = if selection.reversal == Some(Reversal::Beside) { &mut beside } else { &mut wanted };
        partners.extend(group.take_partners(name, (&little, &reversed), others));
        inequivalent.push((name, partners));
    }
    let family = |(name, partners): (Name, _)| group.family(name, &little[name.0], partners);
    Ok(inequivalent.into_iter().par_map(family).into_iter().flatten().collect())
}

impl SpaceGroup<'_> {
    /// A point operation as a permutation of the selected orbitals.
    fn on_orbitals(&self, g: &PointOperation) -> Symmetry {
        let rotated = |k: LatticeVector| self.cluster.rotate_momentum(k, g.rotation, g.sites.antiunitary);
        let moved = |&k: &LatticeVector| self.cluster.momenta.find(rotated(k));
        match self.selection.orbitals {
            Orbitals::PlaneWaves => Symmetry::permutation(self.cluster.momenta().iter().map(moved))
                .conjugating(g.sites.antiunitary),
            Orbitals::Sites => g.sites.clone(),
        }
    }

    /// The wave that a point operation turns another into: K′·R = ±K·M⁻¹R.
    fn moved(&self, wave: usize, g: &PointOperation) -> usize {
        let momentum =
            self.translations.waves[wave].momentum.map(|m| if g.sites.antiunitary { -m } else { m });
        let back = g.rotation.inverse();
        self.translations.find(momentum, |step| back.apply(step))
    }

    fn little_group(&self, wave: usize) -> LittleGroup<'_> {
        let keeps = |g: &&PointOperation| !g.sites.antiunitary && self.moved(wave, g) == wave;
        let operations = self.operations.iter().filter(keeps).collect_vec();
        let elements = operations.iter().map(|g| g.rotation).collect_vec();
        let group = PointGroup { lattice: self.lattice, elements: &elements };
        let mut irreps = group.simple_irreps();
        let is_simple = group.is_complete(&irreps);
        group.complete(&mut irreps);
        LittleGroup { operations, irreps, is_simple }
    }

    /// Every sector that the selection asks for, equivalent ones too.
    fn wanted(&self, little: &[LittleGroup<'_>]) -> Result<Vec<Name>> {
        let Selection { momentum, irrep, split, keeps_irreps_apart, orbitals, .. } = self.selection;
        let waves = match momentum {
            Some(given) => vec![self.translations.select(given)?],
            None if irrep.is_some() && little.len() > 1 => {
                let message =
                    "an irrep belongs to the little group of one momentum, and no momentum is given";
                return Err(Error::at(Key::Irrep, message).help("add `momentum`, such as momentum = [0, 0]"));
            }
            None => (0..little.len()).collect(),
        };
        let may_split = *split == Split::Irreps && *orbitals == Orbitals::Sites;
        let is_asked = *keeps_irreps_apart && waves.len() == 1;
        let mut wanted = Vec::new();
        for wave in waves {
            let LittleGroup { operations, irreps, is_simple } = &little[wave];
            let order = little.len() * operations.len();
            match irrep {
                named if order > Groups::MAX_ORDER && (named.is_some() || is_asked) => {
                    let limit = Groups::MAX_ORDER;
                    return Err(no_irrep(format!(
                        "the irrep needs a group of {order} elements, and the limit is {limit}"
                    )));
                }
                Some(label) => wanted.push((wave, Some(find_irrep(irreps, label)?))),
                None if may_split && (is_asked || (*is_simple && order <= WORTHWHILE_ORDER)) => {
                    wanted.extend((0..irreps.len()).map(|irrep| (wave, Some(irrep))));
                }
                None => wanted.push((wave, None)),
            }
        }
        Ok(wanted)
    }

    /// Takes a sector off the `wanted` ones, with all that some operations map it to. Those become its partners.
    fn take_partners(
        &self,
        (wave, irrep): Name,
        (little, operations): (&[LittleGroup<'_>], &[PointOperation]),
        wanted: &mut Vec<Name>,
    ) -> Vec<Partner> {
        let mut partners = Vec::new();
        for g in operations {
            let target = self.moved(wave, g);
            let carried = |irrep: usize| carry(&little[wave], irrep, g, &little[target]);
            let image = (target, irrep.and_then(carried));
            let Some(at) = wanted.iter().position(|&sector| sector == image) else { continue };
            wanted.remove(at);
            let name = |irrep: usize| hilbert::Irrep::Mulliken(little[target].irreps[irrep].label.clone());
            let is_informative = little[target].operations.len() > 1 || self.selection.irrep.is_some();
            let label = Label {
                momentum: self.translations.label(target, self.selection.momentum.as_deref()),
                irrep: image.1.filter(|_| is_informative).map(name),
                parities: None,
            };
            let irreps = (0..little[wave].irreps.len()).filter_map(carried).map(name).collect_vec();
            let others = irrep.into_iter().flat_map(|irrep| &little[wave].irreps[irrep].others);
            let others =
                others.map(|&t| self.on_orbitals(g).after(&self.on_orbitals(little[wave].operations[t])));
            for operation in [self.on_orbitals(g)].into_iter().chain(others) {
                partners.push(Partner { operation, label: label.clone(), irreps: irreps.clone() });
            }
        }
        partners
    }

    /// It is `None` if no state of any filling has this symmetry.
    fn family(
        &self,
        (wave, irrep): Name,
        little: &LittleGroup<'_>,
        partners: Vec<Partner>,
    ) -> Option<Family> {
        let phases = irrep.map_or(&[][..], |irrep| &little.irreps[irrep].phases);
        let mut generators = self.translations.phases(wave);
        generators.extend(phases.iter().map(|&(g, phase)| (little.operations[g].sites.clone(), phase)));
        let operations = || little.operations.iter().map(|g| self.on_orbitals(g));
        let irrep_of_waves = match irrep.filter(|_| self.selection.orbitals == Orbitals::PlaneWaves) {
            None => None,
            Some(_) => {
                let elements = little.operations.iter().map(|g| g.rotation).collect_vec();
                let component = PointGroup { lattice: self.lattice, elements: &elements }.extend(phases)?;
                Some(operations().zip(component).filter(|term| term.1 != Complex64::ZERO).collect())
            }
        };
        let is_conjugation = |g: &&PointOperation| {
            g.sites.antiunitary
                && self.moved(wave, g) == wave
                && g.rotation.after(g.rotation) == Rotation::IDENTITY
        };
        let unsplit = (irrep.is_none() && little.operations.len() > 1).then(|| Unsplit {
            operations: operations().collect(),
            characters: little.irreps.iter().map(|irrep| irrep.characters.clone()).collect(),
        });
        Some(Family {
            group: Outline::new(self.groups, generators)?,
            conjugations: self.operations.iter().filter(is_conjugation).map(|g| g.sites.clone()).collect(),
            momentum: self.translations.place(wave),
            irrep_of_waves,
            partners,
            unsplit: unsplit.unwrap_or_default(),
        })
    }
}

fn no_irrep(message: String) -> Error {
    Error::at(Key::Irrep, message).help("without `irrep` every irrep is searched")
}

/// The irrep of `to` that `g` turns an irrep of `from` into: χ′(g h g⁻¹) = χ(h), conjugated if
/// `g` is antiunitary.
fn carry(from: &LittleGroup<'_>, irrep: usize, g: &PointOperation, to: &LittleGroup<'_>) -> Option<usize> {
    let source = |h: &&PointOperation| {
        let conjugate = g.rotation.inverse().after(h.rotation).after(g.rotation);
        let at = from.operations.iter().position(|k| k.rotation == conjugate)?;
        Some(g.sites.conjugate(from.irreps[irrep].characters[at]))
    };
    let characters: Vec<Complex64> = to.operations.iter().map(source).collect::<Option<_>>()?;
    to.irreps.iter().position(|irrep| irrep.has_characters(&characters))
}

/// A group of two elements is C2, Ci or Cs depending on the book, so it answers to all their labels.
fn find_irrep(irreps: &[Irrep], label: &str) -> Result<usize> {
    const TWOFOLD: [[&str; 3]; 2] = [["A", "Ag", "A'"], ["B", "Au", "A''"]];
    let label = label.trim().replace('"', "''");
    let matches = |irrep: &Irrep| match irrep.characters[..] {
        [_, sign] => TWOFOLD[usize::from(sign.re < 0.0)].iter().any(|name| name.eq_ignore_ascii_case(&label)),
        _ => irrep.label.eq_ignore_ascii_case(&label),
    };
    let known = || irreps.iter().map(|irrep| &irrep.label).join(", ");
    irreps
        .iter()
        .position(matches)
        .ok_or_else(|| no_irrep(format!("there is no irrep {label} here; the irreps are {}", known())))
}
