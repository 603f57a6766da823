use std::collections::HashMap;
use std::sync::Arc;

use fock::Electrons;
use hilbert::machine::lanes::Instructions;
use hilbert::{Hamiltonian, Irrep, Parities, Parity};
use hubbard::{Couplings, SiteModel};
use itertools::iproduct;
use lattice::{Boundary, Cluster, Lattice, Selection, Split};
use molecule::Naming;
use proptest::prelude::*;
use triofm::Complex64;

use crate::twin::*;

fn check_product(dense: &Dense, electrons: Electrons, sector: usize, every: usize) {
    let parts = molecule(&read(dense.fcidump("IGENERAL=0")), electrons).split(electrons);
    let whole = &parts[sector % parts.len()].sector;
    let half = |parity| {
        whole.with_parities(Parities { spin_flip: Some(parity), ..Parities::default() }, electrons.into())
    };
    let halves =
        [Parity::Even, Parity::Odd].map(|parity| half(parity).filter(|_| electrons.up == electrons.down));
    if let [Some(even), Some(odd)] = &halves {
        assert_eq!(
            even.dimension(electrons.into()) + odd.dimension(electrons.into()),
            whole.dimension(electrons.into())
        );
    }
    for sector in
        halves.iter().flatten().chain([whole]).filter(|sector| sector.dimension(electrons.into()) > 0.0)
    {
        let h = sector.build(electrons.into(), &hilbert::Context::default());
        assert_eq!(h.dimension() as f64, sector.dimension(electrons.into()));
        let x: Vec<f64> =
            (0..h.reals()).map(|i| if i % every == 0 { (1.3 * i as f64 + 0.4).sin() } else { 0.0 }).collect();
        let state = expand(&*h, &x);
        let squares = state.values().map(Complex64::norm_sqr).sum::<f64>();
        assert!((squares / x.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-12);
        let mut copy = vec![0.0; h.reals()];
        let storage = stored(&*h);
        storage.add(&mut copy, &|_| (), &|up, row| {
            storage.gather(&x, up, &Vec::from_iter(0..row.len() as u32), row)
        });
        assert_same(&copy, &x);
        let want = dense.apply(&state);
        for set in Instructions::available() {
            let (mut y, mut narrow) = (vec![f64::NAN; x.len()], vec![vec![f32::NAN; x.len()]; 5]);
            let block =
                [1.0, -2.0, 0.0, 0.5, 4.0].map(|factor| Vec::from_iter(x.iter().map(|&x| factor * x as f32)));
            set.pool(2).install(|| {
                h.apply(&x, &mut y);
                h.single_precision().unwrap().apply(
                    0.5,
                    &block.each_ref().map(Vec::as_slice),
                    &mut Vec::from_iter(narrow.iter_mut().map(Vec::as_mut_slice)),
                );
            });
            let got = expand(&*h, &y);
            let at = |state: &HashMap<u32, Complex64>, bits| state.get(bits).copied().unwrap_or_default();
            assert!(
                got.keys().chain(want.keys()).all(|bits| (at(&got, bits) - at(&want, bits)).norm() < 1e-11)
            );
            let core = h.single_precision().unwrap().constant();
            let moved = x.iter().zip(&y).map(|(x, y)| (y - core * x).powi(2)).sum::<f64>();
            assert!(moved <= sector.norm_bound().unwrap().powi(2) * squares + 1e-20);
            let size = y.iter().fold(10.0, |most, y| y.abs().max(most));
            assert!(
                narrow[0]
                    .iter()
                    .zip(&x)
                    .zip(&y)
                    .all(|((&got, x), y)| (f64::from(got) + 0.5 * x - y).abs() < 2e-6 * size)
            );
            for (column, factor) in narrow.iter().zip([1.0, -2.0, 0.0, 0.5, 4.0]) {
                assert!(column.iter().zip(&narrow[0]).all(|(got, first)| *got == factor * first));
            }
        }
        check_submatrix(&*h);
    }
}

fn check_submatrix(h: &dyn Hamiltonian) {
    let entries = Vec::from_iter((0..h.dimension()).rev().step_by(1 + h.dimension() / 12));
    let (matrix, reals) = (h.submatrix().unwrap()(&entries), h.reals() / h.dimension());
    for (j, entry) in entries.iter().enumerate() {
        let (mut x, mut y) = (vec![0.0; h.reals()], vec![0.0; h.reals()]);
        x[entry * reals] = 1.0;
        h.apply(&x, &mut y);
        for (i, entry) in entries.iter().enumerate() {
            let element = Complex64::new(y[entry * reals], if reals == 2 { y[2 * entry + 1] } else { 0.0 });
            assert!((matrix[i * entries.len() + j] - element).norm() < 1e-11);
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn products_match_second_quantization(
        n in 1usize..7, kind in prop::sample::select(vec![Kind::Real, Kind::Complex]),
        unrestricted: bool, irreps in prop::sample::select(vec![1usize, 2, 4]), picks: [u8; 3], seed: u64,
    ) {
        let [up, down, sector] = picks.map(usize::from);
        check_product(&Dense::random(n, kind, unrestricted, irreps, seed), Electrons { up: up % (n + 1), down: down % (n + 1) }, sector, 1);
        check_product(&Dense::random(n, kind, false, irreps, seed), Electrons::new(up % (n + 1), up % (n + 1)), sector, 1);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Most pairs of orbitals then occur in no integral, and share one place in the tables.
    #[test]
    fn so_do_those_of_sparse_integrals(kind in prop::sample::select(vec![Kind::Real, Kind::Complex]), unrestricted: bool, picks: [u8; 3], seed: u64) {
        let mut dense = Dense::random(6, kind, unrestricted, 1 + seed as usize % 2, seed);
        let occurs = |p: usize, q: usize| seed >> ((p % 6) * (q % 6) + p % 6 + q % 6) & 3 == 0;
        dense.two.retain(|&[p, q, r, s], _| occurs(p, q) && occurs(r, s));
        let [up, down, sector] = picks.map(usize::from);
        check_product(&dense, Electrons { up: up % 5, down: down % 4 }, sector, 1);
    }
}

/// Rows and triangles of several tiles; and, at high spin, up tables that are too large to store.
#[test]
fn long_rows_and_high_spin_match_too() {
    check_product(&Dense::random(10, Kind::Real, false, 1, 1), Electrons { up: 2, down: 4 }, 0, 97);
    check_product(&Dense::random(9, Kind::Complex, true, 2, 2), Electrons { up: 2, down: 4 }, 1, 41);
    check_product(&Dense::random(15, Kind::Real, false, 1, 3), Electrons { up: 7, down: 0 }, 0, 1201);
    check_product(&Dense::random(15, Kind::Real, false, 1, 3), Electrons::new(7, 1), 0, 12011);
    for (kind, irreps, sector) in iproduct!([Kind::Real, Kind::Complex], [1, 2], [0, 1]) {
        check_product(&Dense::random(9, kind, false, irreps, 4), Electrons::new(3, 3), sector, 23);
    }
}

#[test]
fn a_hubbard_model_as_fcidump_has_its_spectrum() {
    let cluster = Cluster::new(Lattice::Chain, &[vec![5]], &[Boundary::Twisted(0.17)]).unwrap();
    let model = Arc::new(
        SiteModel::on_cluster(
            cluster,
            &Couplings { t: vec![1.0], t_prime: 0.3, u: vec![4.0], ..Couplings::default() },
        )
        .unwrap(),
    );
    let mut text = "&FCI NORB=5 /\n".to_owned();
    text.extend((1..=5).map(|i| format!("4.0 0.0 {i} {i} {i} {i}\n")));
    text.extend(
        model.hoppings().map(|(from, to, t)| format!("{} {} {} {} 0 0\n", t.re, t.im, to + 1, from + 1)),
    );
    let whole = model.split(&Selection { split: Split::None, ..Selection::default() }).unwrap();
    assert_same(&levels(&read(text), 3, 2), &spectrum(whole, Electrons { up: 3, down: 2 }));
}

#[test]
fn rotating_the_orbitals_changes_no_energy() {
    let before = Dense::random(4, Kind::Real, false, 4, 5);
    let mut after = before.clone();
    for (a, b, angle) in [(0, 1, 0.3f64), (1, 3, 1.1), (2, 0, -0.7)] {
        // The old orbitals that make up a new one, in either spin.
        let parts = |p: usize| match p % 4 {
            i if i == a => vec![(p, angle.cos()), (p - a + b, angle.sin())],
            i if i == b => vec![(p, angle.cos()), (p - b + a, -angle.sin())],
            _ => vec![(p, 1.0)],
        };
        let (old, pairs) = (after.clone(), || iproduct!(0..8, 0..8).filter(|(p, q)| p / 4 == q / 4));
        let one = |(p, q)| {
            (
                [p, q],
                iproduct!(parts(p), parts(q))
                    .map(|(p, q)| old.one.get(&[p.0, q.0]).copied().unwrap_or_default() * p.1 * q.1)
                    .sum(),
            )
        };
        after.one = pairs().map(one).collect();
        let two = |((p, q), (r, s))| {
            let terms = iproduct!(parts(p), parts(q), parts(r), parts(s));
            (
                [p, q, r, s],
                terms
                    .map(|(p, q, r, s)| {
                        old.two.get(&[p.0, q.0, r.0, s.0]).copied().unwrap_or_default()
                            * (p.1 * q.1 * r.1 * s.1)
                    })
                    .sum(),
            )
        };
        after.two = iproduct!(pairs(), pairs()).map(two).collect();
    }
    assert_same(&levels(&read(before.fcidump("")), 2, 2), &levels(&read(after.fcidump("")), 2, 2));
}

#[test]
fn an_active_space_is_the_block_with_its_core_filled() {
    for (kind, unrestricted) in [(Kind::Real, false), (Kind::Complex, true)] {
        let dense = Dense::random(5, kind, unrestricted, 1, 6);
        let mut file = read(dense.fcidump(""));
        file.integrals = file.integrals.restrict(&[0], &[1, 2, 3]);
        let electrons = Electrons { up: 2, down: 1 };
        let h = molecule(&file, electrons).split(electrons)[0]
            .sector
            .build(electrons.into(), &hilbert::Context::default());
        let (x, mut y): (Vec<f64>, _) =
            ((0..h.reals()).map(|i| (i as f64).cos()).collect(), vec![0.0; h.reals()]);
        h.apply(&x, &mut y);
        let embed = |bits: u32| (bits & 7) << 1 | (bits >> 3) << 6 | 0b100001;
        let want = dense.apply(&expand(&*h, &x).into_iter().map(|(bits, z)| (embed(bits), z)).collect());
        assert!(expand(&*h, &y).into_iter().all(|(bits, z)| (z - want[&embed(bits)]).norm() < 1e-11));
    }
}

#[test]
fn symmetry_is_found_with_or_without_labels() {
    let (dense, electrons) = (Dense::random(4, Kind::Real, false, 4, 7), Electrons { up: 1, down: 0 });
    for (orbsym, naming, irreps) in [
        ("", Naming::Missing, [None; 4]),
        ("ORBSYM=4*1", Naming::From(1), [Some(1); 4]),
        ("ORBSYM=1,4,2,3", Naming::From(1), [1, 4, 2, 3].map(Some)),
        ("ORBSYM=0,11,6,7", Naming::From(0), [0, 1, 6, 7].map(Some)),
        ("ORBSYM=1,1,1,2", Naming::Contradicted, [None; 4]),
    ] {
        let model = molecule(&read(dense.fcidump(orbsym)), electrons);
        assert_eq!(model.molecule.naming(), naming);
        let parts = model.split(electrons);
        assert_eq!(parts.len(), 4);
        for part in parts {
            let orbital = expand(&*part.sector.build(electrons.into(), &hilbert::Context::default()), &[1.0])
                .into_keys()
                .next()
                .unwrap()
                .trailing_zeros();
            assert_eq!(part.partners[0].label.irrep, irreps[orbital as usize].map(Irrep::Number));
        }
    }
}

#[test]
fn fourfold_integrals_are_not_filled_to_eight() {
    let (dense, electrons) = (Dense::random(4, Kind::Fourfold, false, 1, 8), Electrons { up: 2, down: 1 });
    let h = molecule(&read(dense.fcidump("SYMLZ=0,1,-1,0")), electrons).split(electrons)[0]
        .sector
        .build(electrons.into(), &hilbert::Context::default());
    let (x, mut y) = (vec![1.0; 24], vec![0.0; 24]);
    h.apply(&x, &mut y);
    let want = dense.apply(&expand(&*h, &x));
    assert!(expand(&*h, &y).iter().all(|(bits, z)| (z - want[bits]).norm() < 1e-11));
}
