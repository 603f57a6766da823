//! The product in every sector, and that the sectors make up the whole space.

use hilbert::{
    Charges, Context, Hamiltonian, Model, Parities, Parity, Request, Sector, Space, Splitting, Symmetry,
};
use itertools::Itertools;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use std::sync::Arc;
use trifci::{Complex64, Lattice, Spins};
use triofm::lanes::Instructions;

use crate::random::{case, for_seeds, pick};
use crate::twin::{Sum, Twin, Vector, assert_close, distance, dot};

fn request(charges: Charges) -> Request {
    let (momentum, irrep, per_sector, is_sparse, reads_amplitudes) = Default::default();
    Request {
        charges,
        momentum,
        irrep,
        splitting: Splitting::Finest,
        per_sector,
        is_sparse,
        reads_amplitudes,
        keeps_offset: true,
        parity: None,
        reversal: None,
    }
}

/// Every sector of one filling, with the operations that lead to its partners. Those that have a spin flip are split by it.
fn sectors(model: &dyn Model, charges: Charges) -> Vec<(Arc<dyn Sector>, Vec<Symmetry>)> {
    let halves = |sector: &Arc<dyn Sector>| {
        let half =
            |flip| sector.with_parities(Parities { spin_flip: Some(flip), particle_hole: None }, charges);
        let halves = [Parity::Even, Parity::Odd]
            .into_iter()
            .filter(|_| charges.flipped() == charges)
            .filter_map(half)
            .collect_vec();
        if halves.is_empty() { vec![sector.clone()] } else { halves }
    };
    let all = model.sectors(&request(charges)).unwrap().into_iter().flat_map(|sector| {
        let operations = sector.whole.partners.iter().map(|partner| partner.operation.clone()).collect_vec();
        halves(&sector.whole.sector).into_iter().map(move |half| (half, operations.clone()))
    });
    all.filter(|sector| sector.0.dimension(charges) > 0.0).collect()
}

fn configurations(twin: &Twin, charges: Charges) -> Vec<usize> {
    twin.with([charges.particles.map(|count| count as isize), charges.twice_sz])
}

/// The whole vector of g x.
fn expanded(
    (space, twin, charges): (&dyn Space, &Twin, Charges),
    h: &dyn Hamiltonian,
    g: &Symmetry,
    x: &[f64],
) -> Vector {
    let plain = space.plain().unwrap().subspace(charges, true).basis(&Context::default());
    let mut y = vec![0.0; plain.reals()];
    h.add_to(Complex64::ONE, g, x, &*plain, &mut y).unwrap();
    twin.embed(&configurations(twin, charges), bytemuck::cast_slice(&y))
}

struct Matrix<'a>(&'a dyn Hamiltonian);

impl<T: triofm::Scalar> triofm::Operator<T> for Matrix<'_> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.0.apply(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
    }
}

/// The levels of all sectors of one filling are those of the twin.
pub fn check_spectrum(model: &dyn Model, (twin, sum): (&Twin, &Sum), rng: &mut ChaCha8Rng, story: &str) {
    let charges = pick(rng, &model.system(&request(Charges::default())).unwrap().fillings);
    let levels = sectors(model, charges).into_iter().flat_map(|(sector, partners)| {
        let h = sector.build(charges, &Context::default());
        assert_eq!(h.dimension() as f64, sector.dimension(charges), "{story}");
        let levels = match h.is_complex() {
            true => triofm::dense_eigenpairs::<Complex64>(&Matrix(&*h)).unwrap().0,
            false => triofm::dense_eigenpairs::<f64>(&Matrix(&*h)).unwrap().0,
        };
        levels.repeat(partners.len())
    });
    let exact = twin.eigenpairs(sum, &configurations(twin, charges)).0;
    assert_close(&levels.sorted_by(f64::total_cmp).collect_vec(), &exact, 1e-10, &story);
}

/// The product of a random vector of some sector is that of the twin, in both precisions. So are its diagonal and its spin.
pub fn check_product(model: &dyn Model, (twin, sum): (&Twin, &Sum), rng: &mut ChaCha8Rng, story: &str) {
    let system = model.system(&request(Charges::default())).unwrap();
    let charges = *system
        .fillings
        .iter()
        .max_by_key(|&&charges| (system.space.states(charges) * rng.random::<f64>()) as u64)
        .unwrap();
    let all = sectors(model, charges);
    let count: f64 =
        all.iter().map(|(sector, partners)| sector.dimension(charges) * partners.len() as f64).sum();
    assert_eq!(count, configurations(twin, charges).len() as f64, "{story}");
    let (sector, partners) = pick(rng, &all);
    let (h, g) = (sector.build(charges, &Context::default()), pick(rng, &partners));
    let mut x = (0..h.reals()).map(|_| rng.random_range(-1.0..1.0)).collect_vec();
    let length = h.world().dot(&x, &x).sqrt();
    x.iter_mut().for_each(|x| *x /= length);
    let (mut y, mut single) = (vec![f64::NAN; x.len()], vec![f32::NAN; x.len()]);
    h.apply(&x, &mut y);
    let [whole, image] = [&x, &y].map(|x| expanded((&*system.space, twin, charges), &*h, &g, x));
    assert!((dot(&whole, &whole).re - 1.0).abs() < 1e-12, "{story}");
    assert!(distance(&image, &twin.apply(sum, &whole)) < 1e-11, "{story}");
    h.single_precision().unwrap().apply(
        0.25,
        &[&x.iter().map(|&x| x as f32).collect_vec()],
        &mut [&mut single],
    );
    let error =
        single.iter().zip(&y).zip(&x).map(|((&single, y), x)| (f64::from(single) - y + 0.25 * x).powi(2));
    assert!(error.sum::<f64>().sqrt() < 1e-6 * (1.0 + sector.norm_bound().unwrap()), "{story}");
    let mut diagonal = vec![f64::NAN; h.dimension()];
    diagonal.chunks_mut(37).enumerate().for_each(|(chunk, out)| h.diagonal(37 * chunk, out));
    let entry = rng.random_range(0..h.dimension());
    let unit = (0..x.len()).map(|k| f64::from(k == entry * x.len() / h.dimension())).collect_vec();
    let place = expanded((&*system.space, twin, charges), &*h, &g, &unit)
        .iter()
        .position(|z| z.norm() > 1e-9)
        .unwrap();
    assert!(
        (diagonal[entry] - twin.mean(sum, &twin.embed(&[place], &[Complex64::ONE])).re).abs() < 1e-11,
        "{story}"
    );
    if let Some(ladder) = h.ladder().filter(|_| twin.dimension() < 5000) {
        assert!(
            (ladder.spin_squared(&x) - twin.mean(&twin.spin_squared(), &whole).re).abs() < 1e-10,
            "{story}"
        );
    }
}

#[test]
fn the_spectra_of_the_sectors_add_up_to_the_whole() {
    for_seeds(200, |seed, rng| {
        let case = case(seed, rng, 4..=300);
        check_spectrum(&case.model, (&case.twin, &case.h), rng, &case.story);
    });
}

#[test]
fn each_kind_of_term_gives_the_product_of_the_twin() {
    for_seeds(240, |seed, rng| {
        let case = case(seed, rng, if seed % 4 == 0 { 8000..=140_000 } else { 4..=8000 });
        check_product(&case.model, (&case.twin, &case.h), rng, &case.story);
    });
}

/// These have several rounds, and panels that span several chunks.
#[test]
fn no_bit_of_a_product_depends_on_the_threads_and_the_instruction_sets_agree() {
    let models = [Spins::new(Lattice::Square, [4, 5]).exchange(2, 0.4), Spins::new(Lattice::Chain, [23])];
    for (model, twice_sz) in models.into_iter().zip([0, 1]) {
        let (model, charges) =
            (model.exchange(1, 1.0), Charges { particles: None, twice_sz: Some(twice_sz) });
        let as_named = model
            .sectors(&Request { splitting: Splitting::AsNamed, ..request(charges) })
            .unwrap()
            .remove(0)
            .whole
            .sector;
        for sector in
            [sectors(&model, charges).pop().unwrap().0].into_iter().chain((twice_sz == 0).then_some(as_named))
        {
            let product = |set: Instructions, threads: usize| {
                set.pool(threads).install(|| {
                    let h = sector.build(charges, &Context::default());
                    let (x, mut y) =
                        ((0..h.reals()).map(|k| (k as f64).sin()).collect_vec(), vec![0.0; h.reals()]);
                    h.apply(&x, &mut y);
                    y
                })
            };
            let best = product(Instructions::Avx512, 1);
            assert!(best == product(Instructions::Avx512, 5));
            for set in Instructions::available() {
                assert!(product(set, 2).iter().zip(&best).all(|(a, b)| (a - b).abs() < 1e-13));
            }
        }
    }
}

/// One magnon on a ring of more sites than a 64-bit key holds has the energies J (cos k − 1) above the ferromagnet.
#[test]
fn a_long_ring_has_the_band_of_one_magnon() {
    for (sites, twice) in [(53, 1), (116, 1), (40, 3)] {
        let (spin, charges) =
            (0.5 * twice as f64, Charges { particles: None, twice_sz: Some(sites * twice - 2) });
        let model = Spins::new(Lattice::Chain, [sites as i64]).spins([spin]).exchange(1, 1.0);
        let levels = sectors(&model, charges).into_iter().flat_map(|(sector, partners)| {
            let mut y = [0.0];
            sector.build(charges, &Context::default()).apply(&[1.0], &mut y);
            y.repeat(partners.len())
        });
        let band = (0..sites).map(|m| {
            sites as f64 * spin * spin
                + 2.0 * spin * ((std::f64::consts::TAU * m as f64 / sites as f64).cos() - 1.0)
        });
        assert_close(
            &levels.sorted_by(f64::total_cmp).collect_vec(),
            &band.sorted_by(f64::total_cmp).collect_vec(),
            1e-11,
            &sites,
        );
    }
}
