//! The reduced density matrix of some sites, and its entropies.

use std::sync::atomic::{AtomicU64, Ordering};

use hilbert::{Charges, Error, Result, Symmetry};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use triofm::Vector;
use triofm::parallel::Parallel;
use triofm::schmidt::Dense;

use super::cut::{Block, Cut, KEY};
use super::part::Part;
use super::state::Wavefunction;
use super::sum::as_one;
use crate::measure::Measurable;
use crate::{Resources, SearchPlan, State};

/// So many eigenvalues are listed.
const LISTED: usize = 64;
/// All eigenvalues together may be too small by this much.
const MISSED: f64 = 1e-10;
/// One pass over a state fills blocks of up to so many bytes, or else one block.
const PASS_BYTES: f64 = 1e9;
/// A reduced density matrix has at most so many rows.
const MAX_ROWS: f64 = 4096.0;

/// The entanglement of some sites with the others. Logarithms are natural.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entanglement {
    /// −Σ λ ln λ over the eigenvalues of the reduced density matrix.
    pub entropy: f64,
    /// −ln Σ λ².
    pub renyi2: f64,
    /// The largest λ, descending.
    pub spectrum: Vec<f64>,
}

impl Block {
    fn entries(self) -> usize {
        self.shape[0].saturating_mul(self.shape[1])
    }
}

impl Cut {
    /// The blocks that are needed, in passes. Under a spin flip those with a negative Sz follow from the others.
    fn passes(&self, [is_complex, has_flip]: [bool; 2], resources: &Resources) -> Vec<Vec<usize>> {
        let most = PASS_BYTES.min(0.25 * resources.limit()) / if is_complex { 16.0 } else { 8.0 };
        let needed = self
            .blocks
            .iter()
            .positions(|block| block.entries() > 0 && !(has_flip && block.charges.twice_sz < 0));
        let (mut passes, mut filled) = (Vec::<Vec<usize>>::new(), f64::INFINITY);
        for block in needed {
            filled += self.blocks[block].entries() as f64;
            if filled > most {
                passes.push(Vec::new());
                filled = self.blocks[block].entries() as f64;
            }
            passes.last_mut().into_iter().for_each(|pass| pass.push(block));
        }
        passes
    }

    /// The memory for the entanglement of the states of a plan, if it asks for that.
    pub(crate) fn bytes_for_states(plan: &SearchPlan) -> Result<Option<f64>> {
        let Some(part) = &plan.settings.entanglement else { return Ok(None) };
        let kind = |&block: &crate::Block| {
            (
                plan.filling(block),
                [
                    plan.sector(block).has_complex_amplitudes(),
                    block.parities.at(plan.filling(block)).spin_flip.is_some(),
                ],
            )
        };
        let bytes =
            |(charges, kind)| Ok(Self::new(&*plan.system.space, part, charges)?.bytes(kind, &plan.resources));
        plan.blocks
            .iter()
            .map(kind)
            .unique()
            .map(bytes)
            .fold_ok(None, |most: Option<f64>, bytes| Some(most.unwrap_or(0.0).max(bytes)))
    }

    /// The memory of the largest pass, with room to diagonalize the blocks on which the threads work.
    pub(crate) fn bytes(&self, kind: [bool; 2], resources: &Resources) -> f64 {
        let entries = |pass: Vec<usize>| {
            let blocks = pass.into_iter().map(|block| self.blocks[block]);
            let squares =
                blocks.clone().map(|block| Dense::room(block.shape)).sorted_by(|a, b| b.total_cmp(a));
            blocks.map(|block| block.entries() as f64).sum::<f64>()
                + squares.take(resources.threads).sum::<f64>()
        };
        self.passes(kind, resources).into_iter().map(entries).fold(0.0, f64::max)
            * if kind[0] { 16.0 } else { 8.0 }
    }
}

/// Numbers that several threads may write.
fn shared(reals: &mut [f64]) -> &[AtomicU64] {
    assert!(reals.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: The two types have the same size and no invalid values, the alignment is checked, and the borrow is exclusive.
    unsafe { std::slice::from_raw_parts(reals.as_mut_ptr().cast(), reals.len()) }
}

impl Wavefunction {
    fn charges(&self) -> Charges {
        self.fillings.iter().copied().reduce(Charges::shared_with).unwrap_or_default()
    }

    /// One vector for each filling, with no partner operation left.
    fn plain_parts(&self) -> Result<Vec<Part>> {
        let identity = Symmetry::identity(self.domain.sites);
        let applied = |part: Part| {
            if part.operation.is_identity() {
                return Ok(Some(part));
            }
            let subspace =
                self.domain.plain()?.subspace(part.charges(), part.subspace().has_complex_amplitudes());
            Part::filled(&self.domain, (part.factor, &identity), (subspace.clone(), &[]), 0.0, |basis, y| {
                part.add_to(Complex64::ONE, &part.operation, (&*subspace, basis), y)
            })
        };
        let wholes = self
            .fillings
            .iter()
            .map(|&charges| as_one(&self.domain, &self.parts_with(charges))?.map_or(Ok(None), applied));
        wholes.flatten_ok().collect()
    }

    /// Gives what some `work` makes of each block of the cut through these parts of a unit vector.
    fn with_blocks<T: Send>(
        &self,
        (cut, parts, has_flip): (&Cut, &[Part], bool),
        work: &(dyn Fn(Dense<'_>) -> T + Sync),
    ) -> Result<Vec<(usize, T)>> {
        let resources = &self.domain.resources;
        if resources.ranks > 1 {
            return Err(Error::at(KEY, "`entanglement` is not distributed over MPI ranks")
                .help("remove it, or run on one rank"));
        }
        let is_complex = parts.len() > 1 || parts[0].subspace().has_complex_amplitudes();
        self.require_room(cut.bytes([is_complex, has_flip], resources), "the entanglement")?;
        let (width, mut results) = (1 + usize::from(is_complex), Vec::new());
        for pass in cut.passes([is_complex, has_flip], resources) {
            let mut matrices = Vec::from_iter(
                pass.iter().map(|&block| Vector::<f64>::zeros(width * cut.blocks[block].entries())),
            );
            let mut targets = vec![None; cut.blocks.len()];
            pass.iter().zip(&mut matrices).for_each(|(&block, matrix)| {
                targets[block] = Some((shared(matrix), cut.blocks[block].shape[1]))
            });
            for part in parts {
                let ((basis, x), factor) =
                    (part.amplitudes(), if parts.len() > 1 { part.factor } else { Complex64::ONE });
                basis.visit(x, &|words, amplitudes| {
                    for (&word, amplitude) in words.iter().zip(amplitudes) {
                        let (block, row) = cut.row(word);
                        let Some((matrix, columns)) = targets[block] else { continue };
                        let (z, place) = (
                            if cut.is_negative(word) { -factor } else { factor } * amplitude,
                            width * (row * columns + cut.column(word)),
                        );
                        matrix[place].store(z.re.to_bits(), Ordering::Relaxed);
                        if is_complex {
                            matrix[place + 1].store(z.im.to_bits(), Ordering::Relaxed);
                        }
                    }
                });
            }
            let of_block = |(&block, reals): (&usize, Vector<f64>)| {
                (block, work(Dense { reals: &reals, shape: cut.blocks[block].shape, is_complex }))
            };
            results.extend(pass.iter().zip(matrices).par_map(of_block));
        }
        Ok(results)
    }

    /// The entanglement of some sites with the others, in the normalized state.
    pub fn entanglement(&self, sites: &[usize]) -> Result<Entanglement> {
        let (psi, total) = (self.normalized()?, self.charges());
        let mut cut = Cut::new(&*self.domain.space, sites, total)?;
        let values = self.work(|| {
            let parts = match &psi.parts[..] {
                // A partner has on these sites the eigenvalues that the stored vector has on those which lead there.
                [only] => {
                    let back = only.operation.inverse();
                    cut = Cut::new(
                        &*self.domain.space,
                        &sites.iter().map(|&site| back.at(site)).collect_vec(),
                        total,
                    )?;
                    vec![only.clone()]
                }
                _ => psi.plain_parts()?,
            };
            let has_flip = total.twice_sz == Some(0)
                && parts.iter().exactly_one().is_ok_and(|only| only.subspace().has_spin_flip());
            let all = cut.blocks.iter().map(|block| block.entries() as f64).sum::<f64>();
            let squares = |block: Dense<'_>| {
                block.squares(MISSED * (0.5 * (block.shape[0] * block.shape[1]) as f64 / all).max(1e-3))
            };
            let copies = |(block, squares): (usize, Result<Vec<f64>, _>)| {
                Ok(squares
                    .map_err(Error::of_solver)?
                    .repeat(1 + usize::from(has_flip && cut.blocks[block].charges.twice_sz > 0)))
            };
            psi.with_blocks((&cut, &parts, has_flip), &squares)?
                .into_iter()
                .map(copies)
                .flatten_ok()
                .collect::<Result<Vec<f64>>>()
        })?;
        let values = values
            .into_iter()
            .map(|value| value.clamp(0.0, 1.0))
            .sorted_by(|a, b| b.total_cmp(a))
            .collect_vec();
        Ok(Entanglement {
            entropy: 0.0
                - values.iter().filter(|&&value| value > 0.0).map(|value| value * value.ln()).sum::<f64>(),
            renyi2: 0.0 - values.iter().map(|value| value * value).sum::<f64>().min(1.0).ln(),
            spectrum: values.into_iter().take(LISTED).collect(),
        })
    }

    /// The reduced density matrix of some sites in the normalized state, by rows. Its basis is the Kronecker product of
    /// their states, with the first of them slowest. Fermions have the order `0 u d 2`, and creators that stand in the order of
    /// these sites. Each Sz, and each number of bosons, rises.
    pub fn reduced_density_matrix(&self, sites: &[usize]) -> Result<Vec<Vec<Complex64>>> {
        let (psi, total) = (self.normalized()?, self.charges());
        let cut = Cut::new(&*self.domain.space, sites, total)?;
        let states = |&site: &usize| {
            let field = &cut.fields[site];
            let has_fermions = field.states.iter().any(|state| state.is_odd);
            let possible = field.states.iter().enumerate().filter(|(_, state)| {
                has_fermions || total.particles.is_none_or(|all| state.charges.particles <= all as isize)
            });
            let sorted = possible.sorted_by_key(|(_, state)| {
                (state.charges.particles, if has_fermions { -1 } else { 1 } * state.charges.twice_sz)
            });
            sorted.map(|(value, &state)| (site, (value as u128) << field.place, state)).collect_vec()
        };
        let order = sites.iter().map(|site| states(site).len() as f64).product::<f64>();
        if order > MAX_ROWS {
            return Err(Error::input(format!(
                "the density matrix of these sites has {order} rows, and the limit is {MAX_ROWS}"
            ))
            .help("`entanglement` gives its eigenvalues"));
        }
        self.require_room(64.0 * order * order, "the density matrix")?;
        let mut rows = vec![Vec::new(); cut.blocks.len()];
        for (place, own) in sites.iter().map(states).multi_cartesian_product().enumerate() {
            let odd = own.iter().filter(|field| field.2.is_odd).map(|field| field.0);
            let sign = hilbert::Parity::of(
                odd.tuple_combinations().filter(|(first, second)| first > second).count(),
            )
            .sign();
            if total.particles.is_none_or(|all| {
                own.iter().map(|field| field.2.charges.particles).sum::<isize>() <= all as isize
            }) {
                let (block, row) = cut.row(own.iter().map(|field| field.1).sum());
                rows[block].push((row, place, sign));
            }
        }
        let mut rho = vec![vec![Complex64::ZERO; order as usize]; order as usize];
        for (block, gram) in
            self.work(|| psi.with_blocks((&cut, &psi.plain_parts()?, false), &|block| block.gram()))?
        {
            for (&(a, row, first), &(b, column, second)) in iproduct!(&rows[block], &rows[block]) {
                rho[row][column] = first * second * gram[(a, b)];
            }
        }
        Ok(rho)
    }
}

impl State<'_> {
    /// The entanglement of some sites with the others. In a degenerate level it is that of one arbitrary state.
    pub fn entanglement(&self, sites: &[usize]) -> Result<Entanglement> {
        self.wavefunction()?.entanglement(sites)
    }
}
