//! The products and the sectors of bosons, and of electrons with and without double occupancy.

use itertools::{Itertools, iproduct};
use lattice::Shape;
use rand::RngExt;
use sites::{Description, Kind, Measure, SiteModel, SiteOperator, Sites};
use trifci::{Boundary, Lattice, Spin};

use crate::random::{for_seeds, pick, size};
use crate::sectors::{check_product, check_spectrum};
use crate::twin::{Op, Site, Sum, Twin};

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
            Site::Electrons { doubles } => (
                if doubles { Kind::Electrons } else { Kind::NoDoubles },
                vec![Some(Spin::Up), Some(Spin::Down)],
            ),
            _ => (Kind::Bosons(site.charges().len() - 1), vec![None]),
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
            let (create, annihilate) =
                if spin.is_some() { (Op::Create(spin), Op::Annihilate(spin)) } else { (Op::Bdag, Op::B) };
            let pair = Sum::of(
                pairing,
                &[(create, i), (spin.map_or(create, |spin| Op::Create(Some(spin.other()))), j)],
            );
            let exchange = if spin.is_some() { Sum::dot(i, j).scaled(0.2) } else { Sum::default() };
            let hop = Sum::of(t * bond.twist, &[(create, i), (annihilate, j)]);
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
        let (twin, sites) =
            (Twin(vec![site; geometry.sites]), Sites::new(&vec![local; geometry.sites]).unwrap());
        let lowered = SiteOperator::lower(&sites, &h.symbolic(), &mut Default::default()).unwrap();
        let (bond_names, terms, notes) = Default::default();
        let model = SiteModel::new(Description {
            sites,
            geometry,
            bond_names,
            h: lowered,
            terms,
            field: 0.0,
            potential: 0.0,
            measure: Measure::OfSpins(1.0),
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
