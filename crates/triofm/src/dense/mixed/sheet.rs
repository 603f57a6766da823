//! Short runs of several vectors, copied into the cache to be combined and multiplied as matrices.
//!
//! A tile of results stays in registers while all its terms pass by. The tiles differ with the instruction set, but the
//! order of each sum does not.

use std::ops::Range;

use num_complex::Complex64;

use crate::lanes::{Cpu, Instructions, RUN, Real, total};
use crate::small::Small;
use crate::vectorised;

/// So many combinations are formed at once.
const OUTPUTS: usize = 4;

/// The padding keeps the same line of different runs out of the same set of the cache.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Run<R>([R; RUN], [u8; 256]);

/// Linear combinations of a sheet's members, in real numbers.
pub(super) struct Combinations<R>(Vec<Group<R>>);

/// One combination, or up to [`OUTPUTS`]. Each run that they use has a factor in each.
struct Group<R> {
    outputs: usize,
    terms: Vec<(usize, [R; OUTPUTS])>,
}

impl<R: Real> Combinations<R> {
    /// One for each of some columns of a matrix, whose rows are members. `parts` is 2 for complex vectors.
    pub fn new(parts: usize, matrix: &Small, members: Range<usize>, mut columns: Range<usize>) -> Self {
        let group = || {
            let (first, outputs) =
                (columns.start, if columns.len() < 3 { 1 } else { columns.len().min(OUTPUTS) });
            columns.nth(outputs - 1)?;
            let factor = |run: usize, k: usize| {
                let z = if k < outputs { matrix[(run / parts, first + k)] } else { Complex64::ZERO };
                R::of([z.re, z.im][run % parts])
            };
            let runs = parts * members.start..parts * members.end;
            let terms = runs.map(|run| (run, std::array::from_fn(|k| factor(run, k))));
            Some(Group { outputs, terms: terms.filter(|term| term.1 != [R::ZERO; OUTPUTS]).collect() })
        };
        Self(std::iter::from_fn(group).collect())
    }
}

/// One run of each member, padded with zeros. A complex member is followed by itself times i, so that
/// real kernels do all the work. `N` numbers fill a cache line.
pub(super) struct Sheet<R, const N: usize> {
    runs: Vec<Run<R>>,
    parts: usize,
}

impl<R: Real, const N: usize> Sheet<R, N> {
    pub fn new(members: usize, parts: usize) -> Self {
        Self { runs: vec![Run([R::ZERO; RUN], [0; _]); members * parts], parts }
    }

    #[inline(always)]
    pub fn get(&self, member: usize) -> &[R; RUN] {
        &self.runs[member * self.parts].0
    }

    #[inline(always)]
    pub fn load<S: Real>(&mut self, member: usize, values: &[S]) {
        let (run, padding) = self.runs[member * self.parts].0.split_at_mut(values.len());
        for (entry, value) in run.iter_mut().zip(values) {
            *entry = R::of(value.as_f64());
        }
        if !padding.is_empty() {
            padding.fill(R::ZERO);
        }
        self.turn(member);
    }

    /// Makes a complex member ready to be a term, or the left side of a product.
    #[inline(always)]
    pub fn turn(&mut self, member: usize) {
        if let [Run(run, _), Run(turned, _)] = &mut self.runs[member * self.parts..][..self.parts] {
            for (turned, &[re, im]) in turned.as_chunks_mut().0.iter_mut().zip(run.as_chunks().0) {
                *turned = [-im, re];
            }
        }
    }

    /// Sets the members from `first` on to combinations of those before. They are not [turned](Self::turn).
    #[inline(never)]
    pub fn combine(&mut self, first: usize, combinations: &Combinations<R>) {
        vectorised!(|cpu| match cpu.instructions {
            Instructions::Avx512 => self.combine_by::<4>(cpu, first, combinations),
            _ => self.combine_by::<1>(cpu, first, combinations),
        });
    }

    #[inline(always)]
    fn combine_by<const LINES: usize>(&mut self, cpu: Cpu, first: usize, combinations: &Combinations<R>) {
        let (inputs, outputs) = self.runs.split_at_mut(first * self.parts);
        for line in (0..RUN / N).step_by(4) {
            let mut outputs =
                outputs.iter_mut().step_by(self.parts).map(|run| &mut run.0.as_chunks_mut().0[line..]);
            for Group { outputs: count, terms } in &combinations.0 {
                if *count == 1 {
                    let [sums] = tile::<R, N, 4, 1>(cpu, inputs, line, terms);
                    outputs.next().expect("a member for each")[..4].copy_from_slice(&sums);
                    continue;
                }
                let mut sums = [[[R::ZERO; N]; 4]; OUTPUTS];
                for part in (0..4).step_by(LINES) {
                    let tile = tile::<R, N, LINES, OUTPUTS>(cpu, inputs, line + part, terms);
                    for k in 0..OUTPUTS {
                        sums[k][part..][..LINES].copy_from_slice(&tile[k]);
                    }
                }
                for (sums, out) in sums[..*count].iter().zip(&mut outputs) {
                    out[..4].copy_from_slice(sums);
                }
            }
        }
    }

    /// Adds each ⟨left, right⟩ to `sums`, by left member, then real or imaginary part, then right member.
    #[inline(never)]
    pub fn dots(&self, left: Range<usize>, right: &[usize], sums: &mut [f64]) {
        let lefts = &self.runs[left.start * self.parts..left.end * self.parts];
        vectorised!(|cpu| match cpu.instructions {
            Instructions::Avx512 if lefts.len().min(right.len()) > 2 =>
                self.dots_by::<4, 4>(cpu, lefts, right, sums),
            _ => self.dots_by::<2, 3>(cpu, lefts, right, sums),
        });
    }

    /// A tile that reaches beyond the last member repeats that one.
    #[inline(always)]
    fn dots_by<const I: usize, const J: usize>(
        &self,
        cpu: Cpu,
        lefts: &[Run<R>],
        right: &[usize],
        sums: &mut [f64],
    ) {
        for (top, lefts) in (0..).step_by(I).zip(lefts.chunks(I)) {
            for (first, rights) in (0..).step_by(J).zip(right.chunks(J)) {
                let (mut a, mut b) = ([&lefts[0].0; I], [self.get(rights[0]); J]);
                a.iter_mut().zip(lefts).for_each(|(a, run)| *a = &run.0);
                b.iter_mut().zip(rights).for_each(|(b, &member)| *b = self.get(member));
                let mut lanes = [[[R::ZERO; N]; J]; I];
                for line in 0..RUN / N {
                    for i in 0..I {
                        for j in 0..J {
                            cpu.add_product(
                                &mut lanes[i][j],
                                &a[i].as_chunks().0[line],
                                &b[j].as_chunks().0[line],
                            );
                        }
                    }
                }
                // The copy keeps the loop below from forcing the sums above out of their registers.
                for (i, lanes) in std::hint::black_box(lanes).iter().enumerate().take(lefts.len()) {
                    let sums = &mut sums[(top + i) * right.len() + first..][..rights.len()];
                    for (sum, lanes) in sums.iter_mut().zip(lanes) {
                        *sum += total(lanes);
                    }
                }
            }
        }
    }
}

/// Some lines of the first `OUT` combinations of a group.
#[inline(always)]
fn tile<R: Real, const N: usize, const LINES: usize, const OUT: usize>(
    cpu: Cpu,
    inputs: &[Run<R>],
    first: usize,
    terms: &[(usize, [R; OUTPUTS])],
) -> [[[R; N]; LINES]; OUT] {
    let mut sums = [[[R::ZERO; N]; LINES]; OUT];
    for (run, factors) in terms {
        let lines = &inputs[*run].0.as_chunks::<N>().0[first..first + LINES];
        for k in 0..OUT {
            for line in 0..LINES {
                cpu.add_scaled(&mut sums[k][line], factors[k], &lines[line]);
            }
        }
    }
    sums
}
