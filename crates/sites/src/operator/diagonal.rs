//! The terms of an operator that change no configuration, for 16 configurations at once.

use hilbert::machine::lanes::{Lanes, WIDTH, vectorised};
use itertools::Itertools;

use super::algebra::{Factor, SiteOperator};
use crate::space::{Sites, Word};

pub struct Diagonal {
    /// Each factor has the place of its site's field, and its value in each state.
    factors: Vec<(u32, Vec<f64>)>,
    /// Each term has its coefficient, and the numbers of its factors.
    terms: Vec<(f64, Vec<usize>)>,
}

impl Diagonal {
    /// Takes the diagonal terms of a Hermitian operator, in their order.
    pub fn new(sites: &Sites, operator: &SiteOperator) -> Self {
        let terms = operator.terms().filter(|term| operator.is_diagonal(term.0));
        let factors = terms.clone().flat_map(|term| term.0).copied().sorted().dedup().collect_vec();
        let number = |factor: &Factor| factors.partition_point(|other| other < factor);
        let table = |&factor: &Factor| {
            let (place, mask) = sites.field(factor.site());
            (place, operator.transition(factor).values.iter().copied().pad_using(mask + 1, |_| 0.0).collect())
        };
        Self {
            terms: terms.map(|(product, z)| (z.re, product.iter().map(number).collect())).collect(),
            factors: factors.iter().map(table).collect(),
        }
    }

    /// Calls `take` with the number of each run of 16 words, the number of each term, and that term's values.
    #[inline(always)]
    fn each_term(&self, words: &[Word], mut take: impl FnMut(usize, usize, &Lanes)) {
        let mut values = vec![[0.0; WIDTH]; self.factors.len()];
        for (run, words) in words.chunks(WIDTH).enumerate() {
            // No field is wider than 8 bits, so each lies wholly in one of these.
            let mut windows = [[0u64; WIDTH]; 3];
            for (lane, word) in words.iter().enumerate() {
                for (number, window) in windows.iter_mut().enumerate() {
                    window[lane] = (word >> (56 * number)) as u64;
                }
            }
            for (values, (place, table)) in values.iter_mut().zip(&self.factors) {
                let (window, place, mask) = (&windows[*place as usize / 56], place % 56, table.len() - 1);
                if let [even, odd] = table[..] {
                    for (value, bits) in values.iter_mut().zip(window) {
                        *value = if bits >> place & 1 == 0 { even } else { odd };
                    }
                } else {
                    for (value, bits) in values.iter_mut().zip(window) {
                        *value = table[(bits >> place) as usize & mask];
                    }
                }
            }
            for (number, (coefficient, factors)) in self.terms.iter().enumerate() {
                let mut product = [*coefficient; WIDTH];
                for &factor in factors {
                    for (product, value) in product.iter_mut().zip(&values[factor]) {
                        *product *= value;
                    }
                }
                take(run, number, &product);
            }
        }
    }

    /// ⟨c|O|c⟩ for each configuration.
    pub fn values(&self, words: &[Word]) -> Vec<f64> {
        let mut sums = vec![[0.0; WIDTH]; words.len().div_ceil(WIDTH)];
        vectorised!(|_| self.each_term(
            words,
            #[inline(always)]
            |run, _, values| {
                let sum = sums[run];
                sums[run] = std::array::from_fn(|lane| sum[lane] + values[lane]);
            }
        ));
        let mut sums = sums.into_flattened();
        sums.truncate(words.len());
        sums
    }

    /// For each term, the sum of its values in some configurations, each with its weight.
    pub fn means(&self, words: &[Word], mut weights: Vec<f64>) -> Vec<f64> {
        weights.resize(words.len().next_multiple_of(WIDTH), 0.0);
        let (weights, mut sums) = (weights.as_chunks::<WIDTH>().0, vec![[0.0; WIDTH]; self.terms.len()]);
        vectorised!(|cpu| self.each_term(
            words,
            #[inline(always)]
            |run, term, values| cpu.add_product(&mut sums[term], values, &weights[run])
        ));
        sums.iter().map(|lanes| lanes.iter().sum()).collect()
    }
}
