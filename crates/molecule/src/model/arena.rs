//! The parities in which a molecule's state evolves.

use std::sync::Arc;

use fock::blocked::Labels;
use fock::operator::{Factor, FermionOperator};
use fock::{BlockSubspace, Electrons};
use hilbert::operator::Lowered;
use hilbert::{Arena, Error, Key, Parities, Request, Result, Subspace};
use itertools::{Itertools, iproduct};

use super::builder::{Built, Molecule};
use crate::{ActiveMolecule, Sectors};

/// The parity that some bits of a label make together.
fn parity(label: usize, bits: usize) -> usize {
    (label & bits).count_ones() as usize % 2
}

/// The value that a start has of the parity with these bits of some `labels`, if it has one. Its own labels may differ from
/// those by the number of electrons of either spin.
fn value_in(start: &BlockSubspace, labels: &[Labels; 2], bits: usize) -> Option<usize> {
    let counts = start.charges.by_spin().map(|count| count as usize);
    (0..start.labels[0].order()).find_map(|theirs| {
        let difference = |spin: usize| {
            let pairs = labels[spin].orbitals.iter().zip(&start.labels[spin].orbitals);
            pairs.map(|(&own, &other)| parity(own, bits) ^ parity(other, theirs)).all_equal_value().ok()
        };
        Some((parity(start.total, theirs) + difference(0)? * counts[0] + difference(1)? * counts[1]) % 2)
    })
}

impl Molecule {
    pub(super) fn find_arena(
        &self,
        request: &Request,
        start: &dyn Subspace,
        drives: &[Lowered],
    ) -> Result<Arena> {
        let Built { mut sectors, offset, .. } = self.build(request, &mut Vec::new())?;
        let (operators, charges) =
            (drives.iter().map(|drive| drive.downcast::<FermionOperator>()), start.charges());
        if operators.clone().any(|drive| !drive.split_conserving()[1].is_zero()) {
            return Err(Error::at(
                Key::Other("evolution.drive"),
                "a molecule's drive must conserve the electrons of each spin",
            ));
        }
        let (labels, start) = (sectors.molecule.parities.labels.clone(), start.downcast::<BlockSubspace>());
        let change = |product: &[Factor]| Labels::total_after(&labels, 0, product);
        let changes = operators
            .clone()
            .flat_map(|drive| drive.terms().map(|term| change(term.0)))
            .unique()
            .collect_vec();
        let (mut kept, mut reached, mut total) = (Vec::new(), vec![0], 0);
        for bits in
            (1..labels[0].order()).filter(|&bits| changes.iter().all(|&change| parity(change, bits) == 0))
        {
            if let Some(value) =
                start.filter(|_| !reached.contains(&bits)).and_then(|start| value_in(start, &labels, bits))
            {
                reached = iproduct!([0, bits], &reached).map(|(more, known)| more ^ known).collect();
                total |= value << kept.len();
                kept.push(bits);
            }
        }
        if reached.len() < labels[0].order() {
            let relabelled = |own: &Labels| {
                let label =
                    |&label: &usize| kept.iter().enumerate().map(|(k, &bits)| parity(label, bits) << k).sum();
                Labels::new(own.orbitals.iter().map(label).collect(), reached.len(), |a, b| a ^ b)
            };
            let integrals = sectors.molecule.integrals.clone();
            sectors = Sectors::new(ActiveMolecule::with_labels(
                integrals,
                labels.each_ref().map(relabelled),
                Electrons::from(charges),
            ));
        }
        let whole = sectors.with_total(total);
        let spin_flip = start
            .and_then(|start| start.spin_flip)
            .filter(|_| operators.clone().all(FermionOperator::has_spin_flip));
        let h = whole.with_parities(Parities { spin_flip, particle_hole: None }, charges).unwrap_or(whole);
        let subspace: Arc<dyn Subspace> =
            h.subspace(charges).expect("a molecule has wavefunctions").complex();
        Ok(Arena { subspace, h, offset: offset.at(charges), drives: vec![None; drives.len()] })
    }
}
