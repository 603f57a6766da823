//! y = Hx within the kept determinants, row by row and with no stored matrix, for `M` vectors at once.

use rayon::prelude::*;
use triofm::Scalar;

use super::bits::Bits;
use super::grid::{Grid, Line, Link};
use super::tables::{Coupling, Tables};

#[inline(always)]
pub(super) fn add_scaled<T: Scalar, const M: usize>(sum: &mut [T; M], factor: T, x: &[T; M]) {
    (0..M).for_each(|k| sum[k] += factor * x[k]);
}

/// In four sums, none of which waits for another.
#[inline(always)]
fn dot<T: Scalar, const M: usize>(line: &Line<T>, x: &[[T; M]]) -> [T; M] {
    let ((others, last_others), (values, last_values)) =
        (line.others.as_chunks::<4>(), line.values.as_chunks::<4>());
    let mut sums = [[T::zero(); M]; 4];
    for (others, values) in others.iter().zip(values) {
        (0..4).for_each(|k| add_scaled(&mut sums[k], values[k], &x[others[k] as usize]));
    }
    last_others
        .iter()
        .zip(last_values)
        .for_each(|(&other, &value)| add_scaled(&mut sums[0], value, &x[other as usize]));
    std::array::from_fn(|k| sums[0][k] + sums[1][k] + sums[2][k] + sums[3][k])
}

pub(super) struct Product<'a, B, T> {
    pub tables: &'a Tables<T>,
    pub grid: &'a Grid<B, T>,
    /// For singlets. Of two terms that differ by an exchange of the spins, one then counts twice and the other not at
    /// all, which projecting makes right.
    pub is_mirrored: bool,
    pub shift: f64,
}

/// Both are rows over all down strings.
struct Scratch<T, const M: usize> {
    /// One row of x, and zero between uses.
    spread: Vec<[T; M]>,
    /// Right only on the kept determinants.
    sums: Vec<[T; M]>,
}

impl<B: Bits, T: Scalar> Product<'_, B, T> {
    /// Of H − `shift`, on at most `M` vectors.
    pub fn apply<const M: usize>(&self, x: &[&[T]], y: &mut [&mut [T]]) {
        let grid = self.grid;
        let entry = |&key: &u32| std::array::from_fn(|k| x.get(k).map_or(T::zero(), |x| x[key as usize]));
        let by_rows: Vec<[T; M]> = grid.keys.par_iter().with_min_len(4096).map(entry).collect();
        let mut out = vec![[T::zero(); M]; by_rows.len()];
        let zeros = || vec![[T::zero(); M]; grid.sides[1].strings.len()];
        let rows = crate::cut(&mut out, grid.rows().map(|up| grid.row(up).len()));
        rows.into_par_iter().enumerate().with_min_len(16).for_each_init(
            || Scratch { spread: zeros(), sums: zeros() },
            |scratch, (up, out)| self.row(up, &by_rows, scratch, out),
        );
        for (k, y) in y.iter_mut().enumerate() {
            y.par_iter_mut()
                .zip(&grid.entries)
                .with_min_len(4096)
                .for_each(|(y, &entry)| *y = out[entry as usize][k]);
        }
    }

    fn row<const M: usize>(&self, up: usize, x: &[[T; M]], scratch: &mut Scratch<T, M>, out: &mut [[T; M]]) {
        let Self { tables, grid, .. } = *self;
        let [ups, downs] = &grid.sides;
        let Scratch { spread, sums } = scratch;
        let entries =
            |up: usize| grid.downs[grid.row(up)].iter().map(|&down| down as usize).zip(&x[grid.row(up)]);
        let is_halved = self.is_mirrored && tables.is_symmetric;
        let values = |class: usize| {
            let coupling = &tables.couplings[class];
            if is_halved { &coupling.triangle[..] } else { &coupling.by_class[..] }
        };
        let class = |label: usize, link: &Link| tables.spins[0].firsts[label] + link.term as usize / 2;
        // A link gives ⟨other|H|own⟩, and this row needs the conjugate.
        let gather = |values: &[T], links: &[Link], spread: &[[T; M]]| {
            let mut sum = [T::zero(); M];
            for link in links {
                let Some(value) = values.get(link.term as usize) else { break };
                add_scaled(&mut sum, value.conjugate(), &spread[link.to as usize]);
            }
            sum
        };

        let mut field: Vec<T> = Vec::new();
        for link in ups.links(up, 0).iter().filter(|link| link.to as usize == up) {
            let values = values(class(0, link));
            field.resize(values.len(), T::zero());
            field.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value);
        }
        entries(up).for_each(|(down, x)| spread[down] = *x);
        for (down, x) in entries(up) {
            let mut sum = gather(&field, downs.links(down, 0), spread);
            add_scaled(
                &mut sum,
                T::from(if self.is_mirrored { 2.0 } else { 1.0 }),
                &dot(&downs.lines[down], spread),
            );
            add_scaled(&mut sum, T::from(tables.constant - self.shift), x);
            sums[down] = sum;
        }
        entries(up).for_each(|(down, _)| spread[down] = [T::zero(); M]);

        // Rows differ in length by orders of magnitude, so the links are followed from the shorter one.
        let cost = downs.mean_links() + 4.0;
        let labels = 0..tables.spins[0].labels.order();
        for (label, link) in
            labels.flat_map(|label| ups.links(up, label).iter().map(move |link| (label, link)))
        {
            let (other, class) = (link.to as usize, class(label, link));
            let sign = if link.term % 2 == 1 { -1.0 } else { 1.0 };
            let Coupling { label: opposite, reverse, .. } = tables.couplings[class];
            let theirs = grid.row(other).len() as f64;
            if other == up {
                continue;
            } else if out.len() as f64 * cost + 2.0 * theirs < theirs * cost {
                entries(other).for_each(|(down, x)| spread[down] = *x);
                let values = values(class);
                for (down, _) in entries(up) {
                    add_scaled(
                        &mut sums[down],
                        sign.into(),
                        &gather(values, downs.links(down, opposite), spread),
                    );
                }
                entries(other).for_each(|(down, _)| spread[down] = [T::zero(); M]);
            } else {
                let (values, sums) = (values(reverse), &mut sums[..]);
                for (down, x) in entries(other) {
                    let x = x.map(|x| x * sign);
                    for link in downs.links(down, label) {
                        let Some(&value) = values.get(link.term as usize) else { break };
                        add_scaled(&mut sums[link.to as usize], value, &x);
                    }
                }
            }
        }
        let line = &ups.lines[up];
        for (&other, &value) in line.others.iter().zip(&line.values).filter(|_| !self.is_mirrored) {
            entries(other as usize).for_each(|(down, x)| add_scaled(&mut sums[down], value, x));
        }
        out.iter_mut().zip(entries(up)).for_each(|(out, (down, _))| *out = sums[down]);
    }
}
