//! Times an operator on the 4×4 ground state at 7 + 7 electrons, beside one product with H in the sector where it lands.
//!
//! `cargo bench --bench action`
#![expect(clippy::print_stdout, reason = "a benchmark reports on standard output")]

use std::f64::consts::FRAC_PI_2;
use std::hint::black_box;
use std::time::Instant;

use fci::tasks::Excitation;
use hilbert::operator::Budget;
use itertools::iproduct;
use trifci::{Complex64, Electrons, Error, Hubbard, Irrep, Lattice, Operator, Problem, Resources, Spin};
use triofm::Vector;

const ROUNDS: usize = 15;

fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    black_box(work());
    1e3 * start.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<(), Error> {
    let (model, resources) =
        (Hubbard::new(Lattice::Square, [4, 4]).u(4.0), Resources::default().keep_tables());
    let problem =
        Problem::new(model, Electrons::new(7, 7)).momentum([0, 0]).irrep(Irrep::Mulliken("B1".into()));
    let solution = problem.spin(0.0).plan(&resources)?.solve(&mut ())?;
    let (plan, psi) = (&solution.plan, solution.state(0).wavefunction()?);
    let source = (plan.sector(plan.blocks[0]), plan.blocks[0].parities);
    let hole: fn(usize) -> Operator = |site| Operator::c(site, Spin::Up);
    println!("{:18}{:>9}{:>12}{:>10}{:>8}", "", "entries", "apply / ms", "H / ms", "ratio");
    for ((name, local), [x, y]) in
        iproduct!([("c up", hole), ("S+", Operator::s_plus)], [[2, 2], [2, 0], [1, 1], [1, 0]])
    {
        let term =
            |site: usize| Complex64::cis(FRAC_PI_2 * (x * (site % 4) + y * (site / 4)) as f64) * local(site);
        let operator = (0..16).map(term).sum::<Operator>() * 0.25;
        let lowered = plan.system.space.lower(&operator, &mut Budget::default())?;
        let Excitation { sector, charges, .. } =
            Excitation::of_piece(&plan.system, plan.system.charges, source, &lowered).remove(0);
        let h = sector.build(charges, &Default::default());
        let [mut vector, mut product] = [(); 2].map(|()| Vector::<f64>::zeros(h.reals()));
        vector.iter_mut().enumerate().for_each(|(i, x)| *x = (i % 97) as f64 - 48.0);
        let mut round = || {
            let with_h =
                resources.install(usize::MAX, || Ok(milliseconds(|| h.apply(&vector, &mut product))));
            Ok((milliseconds(|| psi.apply(&operator).map(|image| image.norm())), with_h?))
        };
        let (own, with_h): (Vec<f64>, Vec<f64>) =
            (0..ROUNDS).map(|_| round()).collect::<Result<_, Error>>()?;
        let (own, with_h) = (median(own), median(with_h));
        println!(
            "{:18}{:>9}{own:>12.1}{with_h:>10.1}{:>8.1}",
            format!("{name} at [{x}, {y}]"),
            h.dimension(),
            own / with_h
        );
    }
    Ok(())
}
