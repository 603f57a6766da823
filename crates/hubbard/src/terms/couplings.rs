//! The strengths of a model's terms, and the operator that they make on its sites and bonds.

use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;
use itertools::{Itertools, iproduct};
use lattice::{Bond, Geometry, Repulsion, SelfBonds, Wrapping, snap};
use num_complex::Complex64;

use super::slater::Slater;
use super::spin_orbit::SpinOrbit;

/// A list that is shorter than the sites repeats, so it may hold one value, or one for each orbital of a cell.
#[derive(Clone, Debug, Default)]
pub struct Couplings {
    /// A built-in lattice has one hopping, or one for each axis.
    pub t: Vec<f64>,
    pub t_prime: f64,
    /// U_i n_i↑ n_i↓.
    pub u: Vec<f64>,
    /// V n_i n_j.
    pub v: f64,
    /// J S_i·S_j.
    pub j: f64,
    /// ε_i n_i.
    pub onsite: Vec<f64>,
    pub self_bonds: SelfBonds,
    pub kanamori: Vec<Kanamori>,
    pub slater: Vec<Slater>,
    pub spin_orbit: Vec<SpinOrbit>,
    pub repulsion: Repulsion,
    /// −μ N.
    pub chemical_potential: f64,
    /// −h·S.
    pub field: [f64; 3],
    /// If the hoppings are between spinors, each has here the spin that it leads to and the one that it comes from.
    pub spinors: Vec<[Spin; 2]>,
    pub terms: FermionOperator,
}

/// Each pair a, b of these orbitals gets, in every cell, U′ Σσ n_aσ n_b−σ + (U′ − J) Σσ n_aσ n_bσ − J (S⁺_a S⁻_b +
/// h.c.) + J (c†_a↑ c†_a↓ c_b↓ c_b↑ + h.c.).
#[derive(Clone, Debug)]
pub struct Kanamori {
    pub orbitals: Vec<usize>,
    /// Else U − 2J, with the mean U of the pair.
    pub u_prime: Option<f64>,
    pub j: f64,
}

fn on_site(values: &[f64], site: usize) -> f64 {
    values.get(site % values.len().max(1)).copied().unwrap_or(0.0)
}

impl Couplings {
    /// The same with the chemical potential among the site energies, and the field among the terms.
    pub(crate) fn with_uniform_terms(mut self, sites: usize) -> Self {
        let (mu, [x, y, z]) = (std::mem::take(&mut self.chemical_potential), std::mem::take(&mut self.field));
        self.onsite.resize(self.onsite.len().max(usize::from(mu != 0.0)), 0.0);
        self.onsite.iter_mut().for_each(|energy| *energy -= mu);
        for site in (0..sites).filter(|_| [x, y, z] != [0.0; 3]) {
            self.terms += (FermionOperator::raising(site) * Complex64::new(-0.5 * x, 0.5 * y)).plus_adjoint();
            self.terms += FermionOperator::sz(site) * -z;
        }
        self
    }

    /// For each hop along a bond, the spin that it leads to and the one that it comes from.
    pub(super) fn spins_of(&self, bond: &Bond<'_>) -> &[[Spin; 2]] {
        self.spinors.get(bond.kind..=bond.kind).unwrap_or(&[[Spin::Up; 2], [Spin::Down; 2]])
    }

    /// H, but for the [uniform terms](Self::with_uniform_terms).
    pub(crate) fn operator(&self, geometry: &Geometry) -> (FermionOperator, Wrapping) {
        let ends = |bond: &Bond<'_>| {
            [0, 1].map(|end| (bond.sites[end], self.spinors.get(bond.kind).map(|spins| spins[end])))
        };
        let (joints, wrapping) = geometry.joints((self.self_bonds, [self.v, self.j] != [0.0; 2]), ends);
        let mut h = self.terms.clone();
        for site in 0..geometry.sites {
            let [up, down] = Spin::BOTH.map(|spin| [Factor::cdag(site, spin), Factor::c(site, spin)]);
            h.add(on_site(&self.u, site), &[up, down].concat());
            [up, down].iter().for_each(|n| {
                h.add(on_site(&self.onsite, site) + self.repulsion.levels.get(&site).unwrap_or(&0.0), n)
            });
        }
        for ([(i, to), (j, from)], joint) in joints {
            let (amplitude, interactions) = (joint.amplitude(), joint.interactions);
            let spins = to.zip(from).map_or(Spin::BOTH.map(|spin| (spin, spin)).into(), |spins| vec![spins]);
            for (to, from) in spins {
                h.add(amplitude, &[Factor::cdag(i, to), Factor::c(j, from)]);
                if (i, to) != (j, from) {
                    h.add(amplitude.conj(), &[Factor::cdag(j, from), Factor::c(i, to)]);
                }
            }
            if interactions * self.v != 0.0 {
                h += FermionOperator::n(i).times(&FermionOperator::n(j)) * (interactions * self.v);
            }
            if interactions * self.j != 0.0 {
                h += FermionOperator::s_dot_s(i, j) * (interactions * self.j);
            }
        }
        for (kanamori, [a, b]) in self.shell_pairs(geometry) {
            h += self.between_orbitals(kanamori, a, b, geometry.twist_between(a, b));
        }
        for first in (0..geometry.sites).step_by(geometry.orbitals_of_a_cell()) {
            let twist = |i, j| geometry.twist_between(i, j);
            self.spin_orbit.iter().for_each(|shell| h += shell.operator(first, twist));
            self.slater.iter().for_each(|shell| h += shell.operator(first, twist));
        }
        for (&[i, j], &v) in &self.repulsion.pairs {
            h += FermionOperator::n(i).times(&FermionOperator::n(j)) * v;
        }
        h.add(self.repulsion.constant, &[]);
        (h, wrapping)
    }

    pub(crate) fn shell_pairs(&self, geometry: &Geometry) -> impl Iterator<Item = (&Kanamori, [usize; 2])> {
        let firsts = (0..geometry.sites).step_by(geometry.orbitals_of_a_cell());
        iproduct!(&self.kanamori, firsts).flat_map(|(kanamori, first)| {
            kanamori
                .orbitals
                .iter()
                .tuple_combinations()
                .map(move |(a, b)| (kanamori, [first + a, first + b]))
        })
    }

    /// A pair that hops takes the `twist` of c†_a c_b twice.
    fn between_orbitals(
        &self,
        &Kanamori { u_prime, j, .. }: &Kanamori,
        a: usize,
        b: usize,
        twist: Complex64,
    ) -> FermionOperator {
        let u_prime = u_prime.unwrap_or(0.5 * (on_site(&self.u, a) + on_site(&self.u, b)) - 2.0 * j);
        let densities = iproduct!(Spin::BOTH, Spin::BOTH).map(|(first, second)| {
            FermionOperator::n_of(a, first).times(&FermionOperator::n_of(b, second))
                * if first == second { u_prime - j } else { u_prime }
        });
        let pair = Spin::BOTH.map(|spin| [Factor::cdag(a, spin), Factor::c(b, spin)]).concat();
        let pair = FermionOperator::of(j * snap(twist * twist, 8.0 * f64::EPSILON), &pair).plus_adjoint();
        densities.chain([FermionOperator::spin_exchange(a, b) * -j, pair]).sum()
    }
}
