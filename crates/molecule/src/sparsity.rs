//! Which integrals are there at all. A lattice model has few, and then costs only as much as they do.

use crate::Integrals;

pub(crate) struct Sparsity {
    /// Whether any two-electron integral has the pair (p, q), at [p × functions + q].
    pub pairs: Vec<bool>,
    /// Upper bounds on the shares of single and of double excitations that have a matrix element.
    pub singles: f64,
    pub doubles: f64,
}

impl Sparsity {
    pub fn new(integrals: &Integrals) -> Self {
        let n = integrals.functions();
        let mut pairs: Vec<bool> = (0..n * n).map(|k| k / n == k % n).collect();
        let mut hops: Vec<bool> = integrals.one.iter().map(|h| h.l1_norm() > 0.0).collect();
        let mut doubles = 0usize;
        for &key in integrals.two.keys() {
            for (form, _) in integrals.permutations.forms(key) {
                let [p, q, r, s] = form.map(usize::from);
                pairs[p * n + q] = true;
                // The Coulomb and the exchange field of an electron in r.
                hops[p * n + q] |= r == s;
                hops[p * n + s] |= q == r;
            }
            doubles += usize::from(key[0] != key[1] && key[2] != key[3]);
        }
        let orbitals = integrals.orbitals as f64;
        let singles = hops.iter().filter(|&&hop| hop).count() as f64 / orbitals.powi(2);
        Self { pairs, singles, doubles: 8.0 * doubles as f64 / orbitals.powi(4) }
    }
}
