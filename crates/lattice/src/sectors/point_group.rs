//! The sectors of a graph whose sites have places: the irreps of its point group, with their names.

use hashbrown::HashMap;
use hilbert::{Error, Irrep, Key, Label, Partner, Result, Reversal, Symmetry, Unsplit};
use itertools::Itertools;
use num_complex::Complex64;

use super::family::Family;
use super::selection::Selection;
use crate::geometry::motions::{Motion, motions};
use crate::symmetry::clifford::{Bounds, Orbit, Splitter};
use crate::symmetry::mulliken::Namer;
use crate::{ColouredGraph, Groups, Outline, Permutations};

/// One irrep: a sector with its partners, and the character of each motion on all of those together.
struct Component {
    group: Outline,
    partners: Vec<Symmetry>,
    characters: Vec<Complex64>,
}

/// The irreps of the motions that leave a graph's H unchanged.
pub(super) struct PointGroup {
    irreps: Vec<Component>,
    namer: Namer,
    /// The motions that do so together with complex conjugation.
    conjugations: Vec<Symmetry>,
}

impl Component {
    /// The character is Σ χ(t⁻¹ g t) over the partners' operations t. It is `None` if that is more than one irrep.
    fn new(groups: &Groups, (motions, order): (&[Motion], usize), orbit: Orbit) -> Option<Self> {
        let (group, partners) =
            (Outline::new(groups, orbit.generators)?, orbit.partners.into_iter().map(|t| t.0).collect_vec());
        let own = group.group();
        let phases: HashMap<_, _> = own.elements.iter().zip(own.characters.iter().copied()).collect();
        let of_motion = |Motion { sites: g, .. }: &Motion| {
            partners.iter().filter_map(|t| phases.get(&t.inverse().after(g).after(t))).sum()
        };
        let characters: Vec<Complex64> = motions.iter().map(of_motion).collect();
        let is_irreducible = group.order * partners.len() == order
            && characters.iter().map(Complex64::norm_sqr).sum::<f64>() < 1.5 * motions.len() as f64;
        is_irreducible.then_some(Self { group, partners, characters })
    }
}

impl PointGroup {
    /// It is `None` if no motion moves a site, or if the irreps have no names.
    pub fn of(graph: &dyn ColouredGraph) -> Option<Self> {
        let mut motions = motions(graph.geometry().positions.as_ref()?)?;
        let all = motions.iter().map(|motion| motion.sites.clone()).unique().collect_vec();
        let conjugations =
            all.iter().map(|g| g.clone().conjugating(true)).filter(|g| graph.commutes_with(g)).collect();
        let kept = all.into_iter().filter(|g| graph.commutes_with(g)).collect_vec();
        motions.retain(|motion| kept.contains(&motion.sites));
        // Places that are only nearly symmetric may give motions that are no group.
        let group = Permutations::within(kept.len(), graph.geometry().sites, &kept)
            .filter(|group| group.order() > 1)?;
        // Only the identity counts as leaving configurations in place, so that every step is taken.
        let fixed_share = |g: &Symmetry| f64::from(g.is_identity());
        let bounds = Bounds { order: group.order(), fixed_share: &fixed_share, is_real: false };
        let orbits = Splitter::new(&group, bounds).families(&[], None).into_iter();
        let irreps = orbits
            .map(|orbit| Component::new(graph.groups(), (&motions, group.order()), orbit))
            .collect::<Option<_>>()?;
        Some(Self { irreps, namer: Namer::new(&motions)?, conjugations })
    }

    fn family(
        &self,
        Component { group, partners, characters }: &Component,
        reversal: Option<Reversal>,
    ) -> (String, Family) {
        let partner = |operation: Symmetry, name: &String| {
            let label = Label { irrep: Some(Irrep::Mulliken(name.clone())), ..Label::default() };
            Partner { operation, label, irreps: Vec::new() }
        };
        let (name, mirrored) = (
            self.namer.name(characters),
            self.namer.name(&characters.iter().map(Complex64::conj).collect_vec()),
        );
        let reversed = partners.iter().filter(|_| reversal == Some(Reversal::Beside));
        let reversed = reversed.map(|t| partner(Symmetry::time_reversal(t.sites()).after(t), &mirrored));
        let partners = partners.iter().map(|t| partner(t.clone(), &name)).chain(reversed).collect();
        let (group, conjugations, unsplit) = (group.clone(), self.conjugations.clone(), Unsplit::default());
        (name, Family { group, conjugations, momentum: 0, irrep_of_waves: None, partners, unsplit })
    }

    pub fn families(&self, selection: &Selection) -> Result<Vec<Family>> {
        let named = self.irreps.iter().map(|irrep| self.family(irrep, selection.reversal));
        let (names, all): (Vec<_>, Vec<_>) = named.sorted_by(|a, b| a.0.cmp(&b.0)).unzip();
        let Some(wanted) = selection.irrep.as_ref().map(|label| label.trim().replace('"', "''")) else {
            return Ok(all);
        };
        let chosen =
            names.iter().zip(all).filter(|(name, _)| name.eq_ignore_ascii_case(&wanted)).map(|pair| pair.1);
        Some(chosen.collect_vec()).filter(|chosen| !chosen.is_empty()).ok_or_else(|| {
            Error::at(
                Key::Irrep,
                format!("there is no irrep {wanted} here; the irreps are {}", names.join(", ")),
            )
            .help("without `irrep` every irrep is searched")
        })
    }
}
