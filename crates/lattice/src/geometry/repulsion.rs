//! The interaction of densities beyond the nearest neighbours.

use std::collections::BTreeMap;

use hilbert::{Error, Key, Result};
use itertools::Itertools;

use super::bonds::Geometry;

/// So many sites have about as many pairs as a cluster may have bonds with a V.
const MAX_SITES: usize = 256;

/// How V falls with the distance r.
#[derive(Clone, Debug)]
pub enum Tail {
    /// V / r.
    Coulomb,
    /// V e^(−r / λ) / r, with this λ.
    Screened(f64),
    /// U / √(1 + (U r / V)²), with the mean U of the two sites. It holds the U of each site.
    Ohno(Vec<f64>),
}

/// Σ_(i<j) V(r) (nᵢ − νᵢ) (nⱼ − νⱼ).
pub struct LongRange {
    pub tail: Tail,
    pub strength: f64,
    /// The ν of each site.
    pub neutral: Vec<f64>,
}

/// Σ Vᵢⱼ nᵢ nⱼ over some pairs i < j, with energies of the sites and a constant.
#[derive(Clone, Debug, Default)]
pub struct Repulsion {
    pub pairs: BTreeMap<[usize; 2], f64>,
    pub levels: BTreeMap<usize, f64>,
    pub constant: f64,
}

impl LongRange {
    fn at(&self, [i, j]: [usize; 2], r: f64) -> f64 {
        match &self.tail {
            Tail::Coulomb => self.strength / r,
            Tail::Screened(length) => self.strength * (-r / length).exp() / r,
            Tail::Ohno(u) => {
                let u = 0.5 * (u[i] + u[j]);
                if r == 0.0 { u } else { u / (u * r / self.strength).hypot(1.0) }
            }
        }
    }
}

fn distances(geometry: &Geometry, name: &'static str) -> Result<Vec<([usize; 2], f64)>> {
    let refusal = |message: String| Error::at(Key::Other(name), message);
    if geometry.sites > MAX_SITES {
        return Err(refusal(format!("here `{name}` is limited to {MAX_SITES} sites")));
    }
    let lacking =
        || refusal(format!("`{name}` needs distances, and this graph has none")).help("add `positions`");
    geometry.distances().ok_or_else(lacking)
}

/// The pairs of the second (1) or third (2) neighbours, each as often as a bond joins it.
fn shell_of(geometry: &Geometry, shell: usize, name: &'static str) -> Result<Vec<[usize; 2]>> {
    let pairs = |geometry: &Geometry| {
        let ends = geometry.bonds().map(|bond| bond.sites).filter(|[i, j]| i != j);
        ends.map(|[i, j]| [i.min(j), i.max(j)]).sorted().collect_vec()
    };
    let unclear = |why: &str| {
        let error = Error::at(Key::Other(name), format!("`{name}` needs shells of neighbours, and {why}"));
        Err(error.help("write those bonds as `terms` or `cell_terms`, such as \"0.5 n(0) n(2)\""))
    };
    match geometry.cluster.as_ref().map(|cluster| cluster.unit.lattice) {
        Some(Some(lattice)) => Ok(pairs(&Geometry { hoppings: lattice.bonds(shell), ..geometry.clone() })),
        Some(None) => unclear("a custom cell has only the bonds that it lists"),
        None => {
            let all =
                distances(geometry, name)?.into_iter().sorted_by(|a, b| a.1.total_cmp(&b.1)).collect_vec();
            let nth =
                |k: usize| all.chunk_by(|a, b| a.1 == b.1).nth(k).into_iter().flatten().map(|pair| pair.0);
            match nth(0).eq(pairs(geometry)) {
                true => Ok(nth(shell).collect()),
                false => unclear(
                    "the `bonds` of this graph are not just its nearest pairs, whose distances must agree to 1e-4",
                ),
            }
        }
    }
}

impl Repulsion {
    /// Adds V2 and V3.
    pub fn add_shells(&mut self, geometry: &Geometry, strengths: [f64; 2]) -> Result<()> {
        for ((shell, name), v) in (1..).zip(["V2", "V3"]).zip(strengths).filter(|shell| shell.1 != 0.0) {
            shell_of(geometry, shell, name)?
                .into_iter()
                .for_each(|pair| *self.pairs.entry(pair).or_default() += v);
        }
        Ok(())
    }

    pub fn add_long_range(&mut self, geometry: &Geometry, range: &LongRange) -> Result<()> {
        let mut felt = vec![Vec::new(); geometry.sites];
        for ([i, j], r) in distances(geometry, "long_range")? {
            let v = range.at([i, j], r);
            if !(-1e100..=1e100).contains(&v) {
                let message =
                    format!("V(r) is not finite between the sites {i} and {j}, which lie {r} apart");
                return Err(Error::at(Key::Other("long_range"), message)
                    .help("\"ohno\" is U where sites share a place"));
            }
            *self.pairs.entry([i, j]).or_default() += v;
            self.constant += v * range.neutral[i] * range.neutral[j];
            felt[i].push(-v * range.neutral[j]);
            felt[j].push(-v * range.neutral[i]);
        }
        // Equivalent sites add their terms in the same order, and so get the same bits.
        let sums = felt.into_iter().map(|terms| terms.into_iter().sorted_by(f64::total_cmp).sum::<f64>());
        sums.enumerate().for_each(|(site, sum)| *self.levels.entry(site).or_default() += sum);
        Ok(())
    }
}
