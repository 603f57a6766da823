//! Times one product with H on one thread, side by side with an AXPY pass over the same vectors.
//!
//! `cargo bench --bench kernels [-- FILTER]`
#![expect(clippy::print_stdout, reason = "a benchmark reports on standard output")]

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use fock::lanes::vectorised;
use fock::{Electrons, Hamiltonian};
use hubbard::{Boundary, Cluster, Couplings, Lattice, Model, Orbitals, Selection, Split};
use triofm::Vector;

type Build = fn() -> Box<dyn Hamiltonian>;

fn square(cell: [[i64; 2]; 2], electrons: usize, selection: Selection) -> Box<dyn Hamiltonian> {
    let cluster = Cluster::new(Lattice::Square, &cell.map(Vec::from), &[Boundary::Twisted(0.0); 2]).unwrap();
    let model = Arc::new(Model::on_cluster(cluster, &Couplings { t: 1.0, u: 4.0, ..Couplings::default() }));
    model.split(&selection).unwrap()[0]
        .sector
        .build(Electrons { up: electrons, down: electrons }, &fock::Context::default())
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

/// The mean number of nonzero elements in a row, from a few columns.
fn elements_per_row(h: &dyn Hamiltonian, x: &mut [f64], y: &mut [f64]) -> f64 {
    const SAMPLES: usize = 40;
    (0..SAMPLES).for_each(|k| x[x.len() / SAMPLES * k + k] = 1.0);
    h.apply(x, y);
    y.iter().filter(|&&y| y != 0.0).count() as f64 / SAMPLES as f64
}

fn measure(name: &str, h: &dyn Hamiltonian) {
    let (mut x, mut y) = (Vector::<f64>::zeros(h.reals()), Vector::<f64>::zeros(h.reals()));
    let elements = elements_per_row(h, &mut x, &mut y);
    x.iter_mut().enumerate().for_each(|(i, x)| *x = (i % 97) as f64 - 48.0);
    let (mut products, mut passes) = (Vec::new(), Vec::new());
    let start = Instant::now();
    while products.len() < 5 || start.elapsed().as_secs_f64() < 1.5 {
        products.push(seconds(|| h.apply(&x, &mut y)));
        let (x, y, a) = (&*x, &mut *y, black_box(0.5));
        passes.push(seconds(|| vectorised!(|_| y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x))));
    }
    let [product, pass] = [products, passes].map(|times| 1e9 * median(times) / h.dimension() as f64);
    println!(
        "{name:32} {:>10} {product:>11.2} {pass:>10.2} {:>12.1} {:>14.3}",
        h.dimension(),
        product / pass,
        product / elements
    );
}

fn main() {
    const FOUR: [[i64; 2]; 2] = [[4, 0], [0, 4]];
    let cases: [(&str, Build); _] = [
        ("4x4 5+5 no symmetry", || square(FOUR, 5, sector(None, None))),
        ("4x4 8+8 K=0", || square(FOUR, 8, sector(Some([0, 0]), None))),
        ("4x4 8+8 K=(1,2)", || square(FOUR, 8, sector(Some([1, 2]), None))),
        ("4x4 8+8 K=0 A1", || square(FOUR, 8, sector(Some([0, 0]), Some("A1")))),
        ("4x4 5+5 K=0", || square(FOUR, 5, sector(Some([0, 0]), None))),
        ("4x4 5+5 K=0 A1", || square(FOUR, 5, sector(Some([0, 0]), Some("A1")))),
        ("4x4 5+5 K=0 plane waves", || {
            square(FOUR, 5, Selection { orbitals: Orbitals::PlaneWaves, ..sector(Some([0, 0]), None) })
        }),
        ("18 sites 9+9 K=0 A1", || square([[3, 3], [-3, 3]], 9, sector(Some([0, 0]), Some("A1")))),
    ];
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    println!(
        "{:32} {:>10} {:>11} {:>10} {:>12} {:>14}",
        "one product", "states", "ns a state", "AXPY, ns", "AXPY passes", "ns an element"
    );
    for (name, build) in cases.into_iter().filter(|(name, _)| name.contains(&filter)) {
        one_thread.install(|| measure(name, &*build()));
    }
}
