//! The sectors of a graph whose sites have places: the irreps of its point group, with their names.

use hashbrown::HashMap;
use hilbert::{Error, Irrep, Key, Label, Partner, Result, Reversal, Symmetry, Unsplit};
use itertools::Itertools;
use num_complex::Complex64;

use super::family::Family;
use super::selection::Selection;
use crate::symmetry::clifford::{Bounds, Orbit, Splitter};
use crate::symmetry::molecular::{Motion, motions};
use crate::symmetry::mulliken::Namer;
use crate::{ColouredGraph, Groups, Outline, Permutations};

/// The motions of a graph that leave its H unchanged.
pub(super) struct PointGroup {
    motions: Vec<Motion>,
    group: Permutations,
    namer: Namer,
    /// Those that do so together with complex conjugation.
    conjugations: Vec<Symmetry>,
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
        Some(Self { namer: Namer::new(&motions)?, motions, group, conjugations })
    }

    /// The character of each motion on the states of a sector and of its partners: Σ χ(t⁻¹ g t) over their operations t.
    fn characters(&self, sector: &Outline, orbit: &Orbit) -> Vec<Complex64> {
        let own = sector.group();
        let phases: HashMap<_, _> = own.elements.iter().zip(own.characters.iter().copied()).collect();
        let of_motion = |Motion { sites: g, .. }: &Motion| {
            orbit.partners.iter().filter_map(|(t, _)| phases.get(&t.inverse().after(g).after(t))).sum()
        };
        self.motions.iter().map(of_motion).collect()
    }

    fn family(&self, groups: &Groups, orbit: Orbit, reversal: Option<Reversal>) -> (String, Family) {
        let group = Outline::new(groups, orbit.generators.clone()).expect("the phases are a character");
        let characters = self.characters(&group, &orbit);
        let name = self.namer.name(&characters);
        let partner = |operation: Symmetry, name: &String| {
            let label = Label { irrep: Some(Irrep::Mulliken(name.clone())), ..Label::default() };
            Partner { operation, label, irreps: Vec::new() }
        };
        let mut partners = orbit.partners.iter().map(|(t, _)| partner(t.clone(), &name)).collect_vec();
        if reversal == Some(Reversal::Beside) {
            let mirrored = self.namer.name(&characters.iter().map(Complex64::conj).collect_vec());
            let reversed = orbit.partners.iter().map(|(t, _)| Symmetry::time_reversal(t.sites()).after(t));
            partners.extend(reversed.map(|operation| partner(operation, &mirrored)));
        }
        let (conjugations, unsplit) = (self.conjugations.clone(), Unsplit::default());
        (name, Family { group, conjugations, momentum: 0, irrep_of_waves: None, partners, unsplit })
    }

    pub fn families(&self, groups: &Groups, selection: &Selection) -> Result<Vec<Family>> {
        // Only the identity counts as leaving configurations in place, so that every step is taken.
        let fixed_share = |g: &Symmetry| f64::from(g.is_identity());
        let bounds = Bounds { order: self.group.order(), fixed_share: &fixed_share, is_real: false };
        let orbits = Splitter::new(&self.group, bounds).families(&[], None).into_iter();
        let named = orbits.map(|orbit| self.family(groups, orbit, selection.reversal));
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
