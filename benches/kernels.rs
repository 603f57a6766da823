//! Times one product with H on one thread: in `f64` beside an AXPY pass over the same vectors, and in `f32`,
//! alone, in a block, and without AVX-512.
//!
//! `cargo bench --bench kernels [-- FILTER]`
#![expect(clippy::print_stdout, reason = "a benchmark reports on standard output")]

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use bytemuck::{cast_slice, cast_slice_mut};
use fock::Electrons;
use hilbert::machine::lanes::{Instructions, vectorised};
use hilbert::{Charges, Hamiltonian, Irrep, Model, Parities, Parity, Request, Splitting};
use hubbard::{Couplings, Kanamori, SiteModel};
use lattice::{
    Boundary, Cluster, Geometry, Hopping, Lattice, LongRange, Orbitals, Selection, Split, Tail, UnitCell,
};
use sites::Spins;
use triofm::Vector;

const BLOCK: usize = 2;

/// A title, and what builds its H.
type Case = (&'static str, Box<dyn Fn() -> Arc<dyn Hamiltonian>>);

fn couplings(j: f64) -> Couplings {
    Couplings { t: vec![1.0], u: vec![4.0], j, ..Couplings::default() }
}

fn square(cell: [[i64; 2]; 2], couplings: &Couplings) -> SiteModel {
    let cluster = Cluster::new(Lattice::Square, &cell.map(Vec::from), &[Boundary::Twisted(0.0); 2]).unwrap();
    SiteModel::on_cluster(cluster, couplings).unwrap()
}

fn with_coulomb_tail(plain: &SiteModel) -> SiteModel {
    let (mut couplings, neutral) = (plain.couplings.clone(), vec![0.0; plain.sites()]);
    couplings
        .repulsion
        .add_long_range(&plain.geometry, &LongRange { tail: Tail::Coulomb, strength: 2.0, neutral })
        .unwrap();
    SiteModel::new(plain.geometry.clone(), &couplings).unwrap()
}

/// A ring of 8 sites with two orbitals, which hops also mix.
fn two_orbitals(kanamori: Vec<Kanamori>) -> SiteModel {
    let unit = UnitCell::new(&[vec![1.0]], &[vec![0.0], vec![0.0]]).unwrap();
    let cluster = Cluster::new(unit, &[vec![8]], &[Boundary::Twisted(0.0)]).unwrap();
    let hoppings =
        [([0, 0], 1.0), ([1, 1], 0.5), ([0, 1], 0.2)].map(|(pair, t)| Hopping::new(pair, [1, 0, 0], t, 0.0));
    SiteModel::new(Geometry::periodic(cluster, hoppings.into()), &Couplings { kanamori, ..couplings(0.0) })
        .unwrap()
}

/// With the even parities that it has.
fn of_electrons(model: &SiteModel, electrons: usize, selection: &Selection) -> Arc<dyn Hamiltonian> {
    let whole = Arc::new(model.clone()).split(selection).unwrap().remove(0).sector;
    let electrons = Electrons::new(electrons, electrons);
    let folded = |particle_hole| {
        whole.with_parities(Parities { spin_flip: Some(Parity::Even), particle_hole }, electrons.into())
    };
    folded(Some(Parity::Even))
        .or_else(|| folded(None))
        .unwrap()
        .build(electrons.into(), &hilbert::Context::default())
}

/// At Sz = 0, and even under the flip.
fn of_spins(model: &Spins, momentum: &[i64], irrep: Option<&str>) -> Arc<dyn Hamiltonian> {
    let charges = Charges { particles: None, twice_sz: Some(0) };
    let request = Request {
        parity: None,
        reversal: None,
        charges,
        momentum: (!momentum.is_empty()).then(|| momentum.into()),
        irrep: irrep.map(|name| Irrep::Mulliken(name.into())),
        splitting: Splitting::AsNamed,
        per_sector: false,
        is_sparse: false,
        reads_amplitudes: false,
        keeps_offset: true,
    };
    let whole = model.sectors(&request).unwrap().remove(0).whole.sector;
    let even = whole.with_parities(Parities { spin_flip: Some(Parity::Even), particle_hole: None }, charges);
    even.unwrap().build(charges, &hilbert::Context::default())
}

fn spins() -> impl Iterator<Item = Case> {
    let [square, triangular] =
        [Lattice::Square, Lattice::Triangular].map(|lattice| Spins::new(lattice, [6, 6]).exchange(1, 1.0));
    let ring = |sites: i64| Spins::new(Lattice::Chain, [sites]).exchange(1, 1.0);
    let cases: [(_, _, &[i64], _); _] = [
        ("spins 6x6 K=0 A1", square.clone(), &[0, 0], Some("A1")),
        ("  with J2", square.exchange(2, 0.5), &[0, 0], Some("A1")),
        ("  triangular", triangular, &[0, 0], Some("A1")),
        ("spins ring 32 K=0 A", ring(32), &[0], Some("A")),
        ("spins ring 28 K=3", ring(28), &[3], None),
        ("spins 1, ring 18 K=0 A", ring(18).spins([1.0]), &[0], Some("A")),
        ("spins 24, no symmetry", ring(24), &[], None),
    ];
    cases
        .into_iter()
        .map(|(title, model, k, irrep)| (title, Box::new(move || of_spins(&model, k, irrep)) as _))
}

fn sector(momentum: Option<[i64; 2]>, irrep: Option<&str>) -> Selection {
    Selection {
        momentum: momentum.map(Vec::from),
        irrep: irrep.map(String::from),
        split: Split::None,
        ..Selection::default()
    }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// One round of timings, in nanoseconds for an entry.
fn timer(h: Arc<dyn Hamiltonian>) -> impl FnMut() -> [f64; 5] {
    let [best, avx2] = [Instructions::Avx512, Instructions::Avx2].map(|set| set.pool(1));
    let [mut x, mut y, mut narrow] = [(); 3].map(|()| Vector::<f64>::zeros(h.reals()));
    x.iter_mut().enumerate().for_each(|(i, x)| *x = (i % 97) as f64 - 48.0);
    cast_slice_mut::<_, f32>(&mut narrow)
        .iter_mut()
        .enumerate()
        .for_each(|(i, x)| *x = (i % 97) as f32 - 48.0);
    move || {
        let single = |columns: usize, y: &mut [f64]| {
            let x = Vec::from_iter(cast_slice(&narrow).chunks(h.reals()).take(columns));
            let mut y = Vec::from_iter(cast_slice_mut(y).chunks_mut(h.reals()).take(columns));
            seconds(|| h.single_precision().unwrap().apply(0.0, &x, &mut y)) / columns as f64
        };
        let axpy =
            |y: &mut [f64], a: f64| vectorised!(|_| y.iter_mut().zip(&*x).for_each(|(y, x)| *y += a * x));
        let round = [
            best.install(|| seconds(|| h.apply(&x, &mut y))),
            best.install(|| seconds(|| axpy(&mut y, black_box(0.5)))),
            best.install(|| single(1, &mut y)),
            best.install(|| single(BLOCK, &mut y)),
            avx2.install(|| single(1, &mut y)),
        ];
        round.map(|seconds| 1e9 * seconds / h.dimension() as f64)
    }
}

/// The cases of a family take turns, so that their ratios hold on a machine whose speed varies.
fn measure(family: &[Case]) {
    let built = family.iter().map(|case| case.1()).map(|h| (h.dimension(), timer(h)));
    let (entries, mut timers): (Vec<_>, Vec<_>) = built.unzip();
    let (start, mut rounds) = (Instant::now(), Vec::<Vec<_>>::new());
    while rounds.len() < 5 || start.elapsed().as_secs_f64() < 1.5 * family.len() as f64 {
        rounds.push(timers.iter_mut().map(|timer| timer()).collect());
    }
    for (number, (case, entries)) in family.iter().zip(entries).enumerate() {
        let time = |k: usize| median(rounds.iter().map(|round| round[number][k]).collect());
        println!(
            "{:25}{entries:>9}{}",
            case.0,
            String::from_iter((0..5).map(|k| format!("{:10.2}", time(k))))
        );
    }
}

fn main() {
    const FOUR: [[i64; 2]; 2] = [[4, 0], [0, 4]];
    let four = |j: f64| square(FOUR, &couplings(j));
    let disordered = Couplings { u: (0..16).map(|i| 4.0 + 0.1 * f64::from(i)).collect(), ..couplings(0.0) };
    let hund = Kanamori { orbitals: vec![0, 1], u_prime: None, j: 0.6 };
    let [everything, at_rest, a1] =
        [sector(None, None), sector(Some([0, 0]), None), sector(Some([0, 0]), Some("A1"))];
    let on_ring = Selection { momentum: Some(vec![0]), ..everything.clone() };
    let electrons = [
        ("4x4 5+5 no momentum", four(0.0), 5, everything.clone()),
        ("  with a U for each site", square(FOUR, &disordered), 5, everything.clone()),
        ("  with J", four(0.5), 5, everything),
        ("4x4 4+4 no momentum", four(0.0), 4, sector(None, None)),
        ("  with a Coulomb tail", with_coulomb_tail(&four(0.0)), 4, sector(None, None)),
        ("4x4 4+4 K=0", four(0.0), 4, at_rest.clone()),
        ("  with a Coulomb tail", with_coulomb_tail(&four(0.0)), 4, at_rest.clone()),
        ("4x4 8+8 K=0", four(0.0), 8, at_rest.clone()),
        ("  with V", square(FOUR, &Couplings { v: 1.0, ..couplings(0.0) }), 8, at_rest.clone()),
        ("  with J", four(0.5), 8, at_rest.clone()),
        ("4x4 8+8 K=(1,2)", four(0.0), 8, sector(Some([1, 2]), None)),
        ("  with J", four(0.5), 8, sector(Some([1, 2]), None)),
        ("4x4 8+8 K=0 A1", four(0.0), 8, a1.clone()),
        ("  with J", four(0.5), 8, a1.clone()),
        ("4x4 5+5 K=0", four(0.0), 5, at_rest.clone()),
        ("  in plane waves", four(0.0), 5, Selection { orbitals: Orbitals::PlaneWaves, ..at_rest }),
        ("8x2 orbitals 8+8 K=0", two_orbitals(Vec::new()), 8, on_ring.clone()),
        ("  with Kanamori terms", two_orbitals(vec![hund]), 8, on_ring),
        ("18 sites 9+9 K=0 A1", square([[3, 3], [-3, 3]], &couplings(0.0)), 9, a1),
    ];
    let deferred = |(title, model, count, selection)| {
        (title, Box::new(move || of_electrons(&model, count, &selection)) as _)
    };
    let cases: Vec<Case> = electrons.into_iter().map(deferred).chain(spins()).collect();
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let columns = ["f64", "AXPY", "f32", "in a pair", "on AVX2"].map(|title| format!("{title:>10}"));
    println!("{:25}{:>9}{}", "ns an entry", "entries", columns.concat());
    let families = cases.chunk_by(|_, next| next.0.starts_with(' '));
    families.filter(|family| family[0].0.contains(&filter)).for_each(measure);
}
