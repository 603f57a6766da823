use fock::{Image, Irrep};
use hubbard::{Error, Lattice, Selection, Split};
use proptest::prelude::*;

use crate::twin::*;

fn split(split: Split) -> Selection {
    Selection { split, ..Selection::default() }
}

/// Checks a sector's product, diagonal, norm, dimension and partners on one vector.
fn check_part(case: &Case, part: &fock::LabelledSector) {
    let h = part.sector.build(case.electrons, &fock::Context::default());
    assert_eq!(h.dimension() as f64, part.sector.dimension(case.electrons));
    let (x, mut y) = (wobble(h.reals()), vec![f64::NAN; h.reals()]);
    h.apply(&x, &mut y);
    for partner in [&part.partners[0], &part.partners[part.partners.len() - 1]] {
        let image = Image::new(&*h, &partner.operation);
        let state = expand(&image, &x);
        assert!(distance(&expand(&image, &y), &plain_product(case, &state)) < 1e-10);
        let norm = state.values().map(|z| z.norm_sqr()).sum::<f64>();
        assert!((norm / x.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-10);
    }

    let mut copy = vec![0.0; h.reals()];
    h.add(&mut copy, &|_| (), &|up, row| h.gather(&x, up, h.support(up), row));
    assert_close(&copy, &x);

    let mut diagonal = vec![0.0; h.dimension()];
    diagonal.chunks_mut(100).enumerate().for_each(|(k, out)| h.diagonal(100 * k, out));
    let scaled: Vec<f64> =
        x.iter().enumerate().map(|(i, x)| x * diagonal[i * h.dimension() / h.reals()]).collect();
    let mut atomic = case.clone();
    (atomic.couplings.t, atomic.couplings.t_prime) = (0.0, 0.0);
    assert!(distance(&expand(&*h, &scaled), &plain_product(&atomic, &expand(&*h, &x))) < 1e-10);
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn products_match_the_plain_twin(case in cases(6000.0), how in 0usize..3, pick: prop::sample::Index) {
        let mut parts = case.model().split(&split([Split::None, Split::Momenta, Split::Irreps][how])).unwrap();
        parts.retain(|part| part.sector.dimension(case.electrons) > 0.0);
        check_part(&case, pick.get(&parts));
    }

    #[test]
    fn the_spectra_of_all_sectors_make_up_the_whole(case in cases(260.0)) {
        let whole = merged_spectrum(&case, &split(Split::None));
        assert_close(&merged_spectrum(&case, &split(Split::Momenta)), &whole);
        assert_close(&merged_spectrum(&case, &split(Split::Irreps)), &whole);
    }
}

/// Large enough for full tiles, staged panels and threads that share a panel.
#[test]
fn large_panels_match_the_plain_twin() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
    for (sites, up, down) in [(11, 4, 5), (16, 1, 6), (16, 6, 1)] {
        let case = Case::periodic(Lattice::Chain, &[&[sites]], up, down);
        let parts = case.model().split(&split(Split::Momenta)).unwrap();
        pool.install(|| parts[..2].iter().for_each(|part| check_part(&case, part)));
    }
}

fn labels(case: &Case, momentum: &[i64]) -> String {
    let selection =
        Selection { momentum: Some(momentum.to_vec()), irrep: Some("?".into()), ..Selection::default() };
    match case.model().split(&selection) {
        Err(Error::UnknownIrrep { known, .. }) => known.join(" "),
        _ => panic!("the label should be unknown"),
    }
}

#[test]
fn little_groups_have_their_mulliken_labels() {
    let square = Case::periodic(Lattice::Square, &[&[4, 0], &[0, 4]], 1, 1);
    assert_eq!(labels(&square, &[2, 2]), "A1 A2 B1 B2");
    assert_eq!(labels(&square, &[1, 1]), "A' A''");
    assert_eq!(labels(&Case::periodic(Lattice::Square, &[&[3, 1], &[-1, 3]], 1, 1), &[0, 0]), "A B 1E 2E");
    assert_eq!(labels(&Case::periodic(Lattice::Triangular, &[&[3, 0], &[0, 3]], 1, 1), &[1, 2]), "A1 A2");
    assert_eq!(labels(&Case::periodic(Lattice::Kagome, &[&[2, 0], &[0, 2]], 1, 1), &[0, 0]), "A1 A2 B1 B2");
    let cubic = Case::periodic(Lattice::Cubic, &[&[4, 0, 0], &[0, 4, 0], &[0, 0, 4]], 1, 1);
    assert_eq!(labels(&cubic, &[0, 0, 0]), "A1g A1u A2g A2u");
    assert_eq!(labels(&cubic, &[0, 0, 2]), "A1g A1u A2g A2u B1g B1u B2g B2u");
    let brick = Case::periodic(Lattice::Cubic, &[&[3, 0, 0], &[0, 4, 0], &[0, 0, 5]], 1, 1);
    assert_eq!(labels(&brick, &[0, 0, 0]), "Ag Au B1g B1u B2g B2u B3g B3u");
}

/// On an open 3×3 square, the orbitals at the edge centres hold x² − y² and those at the corners xy.
#[test]
fn b1_is_x_squared_minus_y_squared() {
    let mut case = Case::periodic(Lattice::Square, &[&[3, 0], &[0, 3]], 1, 0);
    case.boundaries = vec![hubbard::Boundary::Open; 2];
    for (label, site) in [("B1", 1), ("B2", 0)] {
        let parts = case
            .model()
            .split(&Selection { irrep: Some(label.to_lowercase()), ..Selection::default() })
            .unwrap();
        assert_eq!(parts[0].partners[0].label.irrep, Some(Irrep::Mulliken(label.into())));
        let state = expand(&*parts[0].sector.build(case.electrons, &fock::Context::default()), &[1.0]);
        assert!((state[&[1 << site, 0]].norm() - 0.5).abs() < 1e-12);
    }
}

#[test]
fn inversion_makes_every_momentum_real_even_with_a_twist() {
    let mut case = Case::periodic(Lattice::Square, &[&[4, 0], &[0, 3]], 2, 2);
    case.boundaries[0] = hubbard::Boundary::Twisted(0.2);
    assert!(case.model().split(&Selection::default()).unwrap().iter().all(|part| !part.sector.is_complex()));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn plane_waves_have_the_spectrum_of_the_sites(case in cases(1500.0), momentum: [u8; 3]) {
        let sites = Selection { momentum: Some(momentum[..case.cell.len()].iter().map(|&m| m.into()).collect()), ..Selection::default() };
        let waves = Selection { orbitals: hubbard::Orbitals::PlaneWaves, ..sites.clone() };
        if case.has_plane_waves() {
            assert_close(&merged_spectrum(&case, &waves), &merged_spectrum(&case, &sites));
        } else {
            prop_assert!(matches!(case.model().split(&waves), Err(Error::NoPlaneWaves(_))));
        }
    }
}
