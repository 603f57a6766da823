//! A model of one's own: the reduced BCS Hamiltonian H = Σp εp np − g Σpq P†p Pq, with the pair
//! operator P†p = c†p↑ c†p↓ (Richardson, Phys. Lett. 3, 277, 1963).
//!
//! Three traits make a model. `Model` validates it and lists its sectors, `Sector` counts before
//! anything large is built, and `Blocked` applies H. Spin, observables and checkpoints then work.

use std::sync::Arc;

use fci::model::{Model, Request, Splittable, System};
use fci::{Problem, Resources};
use fock::blocked::{Blocked, Blocks, Labels, Sorted};
use fock::{Context, Electrons, Hamiltonian, Label, LabelledSector, Sector, binomial};
use rayon::prelude::*;

#[derive(Clone)]
struct Pairing {
    levels: Vec<f64>,
    g: f64,
}

impl Model for Pairing {
    fn system(&self, request: &Request) -> fci::Result<System> {
        let [lowest, highest] = [f64::min, f64::max].map(|pick| self.levels.iter().copied().reduce(pick));
        let spacing = (highest.unwrap_or(0.0) - lowest.unwrap_or(0.0)) / self.levels.len() as f64;
        Ok(System::new(self.levels.len(), request.electrons, self.g.abs().max(spacing)))
    }

    fn sectors(&self, _: &Request) -> fci::Result<Vec<Splittable>> {
        Ok(vec![LabelledSector::alone(Box::new(self.clone()), self.levels.len(), Label::default()).into()])
    }
}

/// The one sector, which holds all determinants.
impl Sector for Pairing {
    fn dimension(&self, electrons: Electrons) -> f64 {
        binomial(self.levels.len(), electrons.up) * binomial(self.levels.len(), electrons.down)
    }

    fn is_complex(&self) -> bool {
        false
    }

    fn bytes(&self, electrons: Electrons, _threads: usize) -> f64 {
        Sorted::bytes(self.levels.len(), electrons.up) + Sorted::bytes(self.levels.len(), electrons.down)
    }

    fn build(&self, electrons: Electrons, context: &Context) -> Box<dyn Hamiltonian> {
        // With the trivial group there is one block, x[up string][down string].
        let trivial = Labels::new(vec![0; self.levels.len()], 1, |_, _| 0);
        let strings = [electrons.up, electrons.down].map(|count| Arc::new(Sorted::new(&trivial, count)));
        Box::new(Product {
            model: self.clone(),
            blocks: Blocks::new(strings, vec![0], false, &context.world),
        })
    }
}

struct Product {
    model: Pairing,
    blocks: Blocks,
}

impl Product {
    /// ⟨a, b| H |a, b⟩. It depends on the occupations alone, so it commutes with S².
    fn energy(&self, a: usize, b: usize) -> f64 {
        let [up, down] = [&self.blocks.up.strings, &self.blocks.down.strings];
        let levels: f64 = up.occupied(a).chain(down.occupied(b)).map(|p| self.model.levels[p]).sum();
        let pairs = up.occupied(a).filter(|&p| down.holds(b, p)).count();
        levels - self.model.g * pairs as f64
    }
}

impl Blocked for Product {
    fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let [up, down] = [&self.blocks.up.strings, &self.blocks.down.strings];
        y.par_iter_mut().enumerate().for_each(|(entry, y)| {
            let [a, b] = [entry / down.count(), entry % down.count()];
            *y = self.energy(a, b) * x[entry];
            for q in up.occupied(a).filter(|&q| down.holds(b, q)) {
                for p in up.empty(a).filter(|&p| !down.holds(b, p)) {
                    // P†p Pq = (c†p↑ cq↑)(c†p↓ cq↓), and each hop carries its own sign.
                    let [a, b] = [up.hop(a, q, p), down.hop(b, q, p)];
                    *y -= self.model.g * a.sign() * b.sign() * x[a.rank() * down.count() + b.rank()];
                }
            }
        });
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        let width = self.blocks.width(0);
        for (entry, out) in (first..).zip(out) {
            *out = self.energy(entry / width, entry % width);
        }
    }

    fn start_width(&self) -> f64 {
        self.model.g.abs() * self.model.levels.len() as f64
    }
}

fn main() -> fci::Result<()> {
    // For n pairs in Ω equal levels, with k pairs broken, E = −g (n − k)(Ω − n − k + 1).
    let model = Pairing { levels: vec![0.0; 8], g: 0.5 };
    let problem = Problem::new(model, Electrons::new(3, 3));
    let resources = Resources::default();

    let lowest = problem.clone().states(2).plan(&resources)?.solve(&mut ())?;
    assert!(lowest.converged());
    assert!((lowest.state(0).energy() + 0.5 * 3.0 * 6.0).abs() < 1e-9);
    assert!((lowest.state(1).energy() + 0.5 * 2.0 * 5.0).abs() < 1e-9);
    assert!((lowest.state(0).rdm1()?[0].re - 6.0 / 8.0).abs() < 1e-6);

    let quintet = problem.clone().spin(2.0).plan(&resources)?.solve(&mut ())?;
    assert!((quintet.state(0).energy() + 0.5 * 1.0 * 4.0).abs() < 1e-9);

    // The planner refuses what the model does not offer, and a model with no scale of energy.
    assert!(problem.momentum([1]).plan(&resources).is_err());
    let nothing = Pairing { levels: vec![0.0; 8], g: 0.0 };
    assert!(Problem::new(nothing, Electrons::new(3, 3)).plan(&resources).is_err());
    Ok(())
}
