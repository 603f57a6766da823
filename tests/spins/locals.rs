//! Other particles are a few lines each: bosons, and electrons with and without double occupancy.

use std::sync::Arc;

use hilbert::Change;
use itertools::{Itertools, iproduct};
use lattice::Shape;
use rand::RngExt;
use sites::{Description, Local, SiteModel, SiteOperator, Sites, State, Statistics};
use trifci::{Boundary, Lattice, Spin};

use crate::random::{for_seeds, pick, size};
use crate::sectors::{check_product, check_spectrum};
use crate::twin::{Op, Site, Sum, Twin};

fn bosons(most: usize) -> Local {
    let states =
        (0..=most as u8).map(|n| State { particles: n.into(), twice_sz: 0, letter: b'0' + n }).collect();
    let creator = |state: State| (state.particles as f64 + 1.0).sqrt();
    Local::new(
        format!("bosons {most}"),
        states,
        Statistics::Bose,
        &[(Change { particles: 1, twice_sz: 0 }, &creator)],
    )
}

fn electrons(doubles: bool) -> Local {
    let all = [(0, 0, b'0'), (1, -1, b'd'), (1, 1, b'u'), (2, 0, b'2')]
        .map(|(particles, twice_sz, letter)| State { particles, twice_sz, letter });
    let (one, past_an_up) = (|_| 1.0, |state: State| if state.particles == 1 { -1.0 } else { 1.0 });
    let change = |particles, twice_sz| Change { particles, twice_sz };
    let ladders: [(_, &dyn Fn(State) -> f64); 3] =
        [(change(1, 1), &one), (change(1, -1), &past_an_up), (change(0, 2), &one)];
    Local::new(
        format!("electrons {doubles}"),
        all[..3 + usize::from(doubles)].into(),
        Statistics::Fermi,
        &ladders,
    )
}

#[test]
fn bosons_and_electrons_have_the_spectra_and_the_products_of_their_twins() {
    for_seeds(80, |seed, rng| {
        let site = pick(
            rng,
            &[
                Site::Bosons(1),
                Site::Bosons(3),
                Site::Electrons { doubles: false },
                Site::Electrons { doubles: true },
            ],
        );
        let (local, spins) = match site {
            Site::Electrons { doubles } => (electrons(doubles), vec![Some(Spin::Up), Some(Spin::Down)]),
            _ => (bosons(site.charges().len() - 1), vec![None]),
        };
        let shapes = [
            (Lattice::Chain, vec![vec![rng.random_range(3..=7)]]),
            (Lattice::Square, vec![vec![3, 0], vec![0, 2]]),
            (Lattice::Triangular, vec![vec![2, 1], vec![-1, 3]]),
            (Lattice::Square, vec![vec![2, 2], vec![-2, 2]]),
        ];
        let (lattice, cell) = pick(rng, &shapes);
        let ends = cell.iter().map(|_| Boundary::Twisted(pick(rng, &[0.0, 0.0, 0.13]))).collect();
        let geometry = Shape::Cell(lattice.into(), cell, ends).geometry(lattice.bonds(0)).unwrap();
        let (t, v, pairing) =
            (size(rng), size(rng), if spins.len() == 2 { pick(rng, &[0.0, 0.0, 0.3]) } else { 0.0 });
        let of_bond = |(bond, &spin): (lattice::Bond<'_>, &Option<Spin>)| {
            let [i, j] = bond.sites;
            let pair = Sum::of(pairing, &[(Op::Create(spin), i), (Op::Create(spin.map(Spin::other)), j)]);
            let exchange = if spin.is_some() { Sum::dot(i, j).scaled(0.2) } else { Sum::default() };
            let hop = Sum::of(t * bond.twist, &[(Op::Create(spin), i), (Op::Annihilate(spin), j)]);
            [
                hop,
                pair,
                exchange,
                Sum::of(v, &[(Op::Number, i), (Op::Number, j)]),
                Sum::of(0.7, &[(Op::Number, i); 2]),
            ]
            .into_iter()
            .sum::<Sum>()
        };
        let h = iproduct!(geometry.bonds(), &spins).map(of_bond).sum::<Sum>().plus_adjoint();
        let (twin, sites) = (
            Twin(vec![site; geometry.sites]),
            Sites::new(&std::iter::repeat_n(Arc::new(local), geometry.sites).collect_vec()).unwrap(),
        );
        let lowered = SiteOperator::lower(&sites, &h.symbolic(), &mut Default::default()).unwrap();
        let (bond_names, terms, notes) = Default::default();
        let model = SiteModel::new(Description {
            sites,
            geometry,
            bond_names,
            h: lowered,
            terms,
            field: 0.0,
            scale: 1.0,
            notes,
        })
        .unwrap();
        let story = format!("seed {seed}: {site:?} on {lattice:?}, {}", twin.0.iter().map(|_| 'o').join(""));
        check_product(&model, (&twin, &h), rng, &story);
        if twin.dimension() <= 260 {
            check_spectrum(&model, (&twin, &h), rng, &story);
        }
    });
}
