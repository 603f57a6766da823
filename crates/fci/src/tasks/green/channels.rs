//! The band Lanczos runs that one state needs, and how the amplitudes of the creators and annihilators follow from theirs.
//!
//! Each operator is split into its [components](crate::tasks::components). Those that lead into one sector form a class,
//! and share a run. Elements of G between two classes vanish, and a class that symmetry makes of another needs no run.

use std::collections::HashMap;
use std::sync::Arc;

use hilbert::operator::Lowered;
use hilbert::{Charges, Parities, Sector, Symmetry, System};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::matrix::Matrix;

use super::sources::Image;
use crate::tasks::Excitation;
use crate::tasks::components::Commuting;

/// The amplitudes of some of the operators are `factors` times those of a run's starts, or times their conjugates.
pub(super) struct View {
    pub rows: Vec<usize>,
    pub factors: Matrix,
    pub conjugates: bool,
    /// This adds to the energies of the run.
    pub shift: f64,
}

pub(super) struct Channel {
    /// They all lead into the same sector.
    pub starts: Vec<Excitation>,
    pub views: Vec<View>,
}

/// The charges, the label and the angles that a class leads to.
type Key = (Option<Charges>, usize, Vec<Option<i64>>);

#[derive(Default)]
struct Class {
    /// Its components have the size 1, and none is a multiple of another.
    columns: Vec<Lowered>,
    /// The image, the operator and the column of each term, with its factor.
    terms: Vec<([usize; 3], Complex64)>,
    is_served: bool,
}

/// How the amplitudes of a class follow from those of a run.
#[derive(Clone)]
struct Link {
    class: usize,
    factors: Matrix,
    conjugates: bool,
    shift: f64,
}

pub(super) struct Classes<'a> {
    system: &'a System,
    charges: Charges,
    storage: (&'a Arc<dyn Sector>, Parities),
    images: &'a [Image],
    commuting: Commuting,
    numbers: HashMap<Key, usize>,
    all: Vec<Class>,
}

fn conjugated(matrix: Matrix, conjugates: bool) -> Matrix {
    if conjugates { matrix.map(|z| z.conj()) } else { matrix }
}

impl Class {
    /// The column of which an operator is a multiple, with that factor.
    fn find(&self, operator: &Lowered) -> Option<(usize, Complex64)> {
        self.columns.iter().enumerate().find_map(|(k, column)| Some((k, operator.ratio_to(&**column)?)))
    }
}

impl<'a> Classes<'a> {
    /// The runs for the `operators` on the images of a vector with these charges.
    pub fn channels(
        system: &'a System,
        operators: &[Lowered],
        (charges, storage): (Charges, (&'a Arc<dyn Sector>, Parities)),
        images: &'a [Image],
    ) -> Vec<Channel> {
        let commuting = Commuting::of(&**storage.0);
        let mut classes =
            Self { system, charges, storage, images, commuting, numbers: HashMap::new(), all: Vec::new() };
        let mut known = HashMap::<Option<u128>, (Lowered, Vec<_>)>::new();
        for ((number, image), (row, operator)) in
            images.iter().enumerate().cartesian_product(operators.iter().enumerate())
        {
            let flipped = image.is_flipped.then(|| operator.flipped()).flatten();
            let stored = flipped.as_ref().unwrap_or(operator).transformed(&image.operation.inverse());
            let new = || (stored.clone(), classes.admit(stored.clone()));
            let (first, terms) = known.entry(stored.fingerprint()).or_insert_with(new);
            let (ratio, terms) = match stored.ratio_to(&**first) {
                Some(ratio) => (ratio, terms.clone()),
                None => (Complex64::ONE, classes.admit(stored)),
            };
            for ([class, column], factor) in terms {
                classes.all[class].terms.push(([number, row, column], ratio * factor));
            }
        }
        (0..classes.all.len()).filter_map(|class| classes.channel(class)).collect()
    }

    fn key(&self, part: &Lowered) -> Key {
        (self.charges.after(part.change()), self.storage.0.label_after(part), self.commuting.angles(part))
    }

    /// The class and the column of each component of an operator, with its factor.
    fn admit(&mut self, operator: Lowered) -> Vec<([usize; 2], Complex64)> {
        let parts = self.commuting.components(operator);
        let place = |part: Lowered| {
            let key = self.key(&part);
            let number = *self.numbers.entry(key).or_insert(self.all.len());
            self.all.resize_with(self.numbers.len(), Class::default);
            let (class, size) = (&mut self.all[number], part.squared_size().sqrt());
            let (column, factor) = class.find(&part).unwrap_or_else(|| {
                class.columns.push(part.times(size.recip().into()));
                (class.columns.len() - 1, size.into())
            });
            ([number, column], factor)
        };
        parts.into_iter().map(place).collect()
    }

    /// The starts of a class, and the factors that lead from their amplitudes to those of its columns.
    fn starts(&self, columns: &[Lowered]) -> Option<(Vec<Excitation>, Matrix)> {
        // A sum with unrelated factors has only the symmetry that all columns share.
        let factor = |k: usize| Complex64::from_polar(1.0 + 0.37 * k as f64, 1.7 * k as f64);
        let mixed = columns[0]
            .sum_of(&columns.iter().enumerate().map(|(k, one)| (factor(k), one.clone())).collect_vec());
        let first =
            Excitation::of_piece(self.system, self.charges, self.storage, &mixed).into_iter().next()?;
        let start =
            |operator: Lowered| Excitation { operator, sector: first.sector.clone(), charges: first.charges };
        let conjugation = Symmetry::identity(self.system.sites).conjugating(true);
        let is_real = |column: &Lowered| {
            let ratio = column.transformed(&conjugation).ratio_to(&**column);
            !self.storage.0.has_complex_amplitudes() && ratio == Some(Complex64::ONE)
        };
        let of_column = |(k, column): (usize, &Lowered)| match first.sector.has_complex_amplitudes() {
            // An antiunitary symmetry makes the entries real, if the operator has the right phase.
            true if !first.sector.is_complex() => {
                vec![(k, column.ratio_to(&*first.operator).unwrap_or_default(), first.operator.clone())]
            }
            // A real sector takes the real and the imaginary part as two starts.
            false if !is_real(column) => {
                vec![(k, Complex64::ONE, column.clone()), (k, Complex64::I, column.times(-Complex64::I))]
            }
            _ => vec![(k, Complex64::ONE, column.clone())],
        };
        let all = columns.iter().enumerate().flat_map(of_column).collect_vec();
        let factors = Matrix::new(columns.len(), all.len(), |k, j| f64::from(all[j].0 == k) * all[j].1);
        Some((all.into_iter().map(|one| start(one.2)).collect(), factors))
    }

    /// What the symmetries of the state make of an operator, each with how much higher its spectrum lies.
    fn equivalents(&self, operator: &Lowered) -> Vec<(Lowered, f64)> {
        let flipped = self.storage.1.spin_flip.and_then(|_| operator.flipped());
        self.storage
            .0
            .equivalents(operator)
            .into_iter()
            .chain(flipped.map(|flipped| (flipped, 0.0)))
            .collect()
    }

    /// The classes that one symmetry makes of a linked one. If h A h⁻¹ = z A′, then ⟨hn|A′|x⟩ is ⟨n|A|x⟩ / z up to a phase.
    fn neighbours(&self, link: &Link) -> Vec<Link> {
        let columns = &self.all[link.class].columns;
        let images = columns.iter().map(|column| self.equivalents(column)).collect_vec();
        let turned = self.equivalents(&columns[0].times(Complex64::I));
        let under = |(h, (turned, shift)): (usize, (Lowered, f64))| {
            let class = *self.numbers.get(&self.key(&images[0][h].0))?;
            let found: Vec<_> =
                images.iter().map(|own| self.all[class].find(&own[h].0)).collect::<Option<_>>()?;
            let is_antiunitary = turned.ratio_to(&*images[0][h].0)?.im < 0.0;
            let map = Matrix::new(found.len(), found.len(), |j, k| f64::from(found[k].0 == j) / found[k].1);
            (self.all[class].columns.len() == found.len()).then(|| Link {
                class,
                factors: &map * &conjugated(link.factors.clone(), is_antiunitary),
                conjugates: link.conjugates != is_antiunitary,
                shift: link.shift + shift,
            })
        };
        turned.into_iter().enumerate().filter_map(under).collect()
    }

    /// One view for each image. ⟨gn|O|gx⟩ is ⟨n|g⁻¹ O g|x⟩, conjugated if g is antiunitary.
    fn views(&self, link: &Link) -> Vec<View> {
        let (Class { columns, terms, .. }, system) = (&self.all[link.class], self.system);
        let after = self.charges.after(columns[0].change()).unwrap_or(self.charges);
        let left_out =
            system.offset.between(self.charges, after) + system.field * (after.sz() - self.charges.sz());
        let share = (self.images.len() as f64).sqrt().recip();
        let view = |terms: &[([usize; 3], Complex64)]| {
            let rows = terms.iter().map(|term| term.0[1]).dedup().collect_vec();
            let mut factors = Matrix::zeros(rows.len(), columns.len());
            for &([_, row, column], factor) in terms {
                factors[(rows.partition_point(|&other| other < row), column)] += share * factor;
            }
            let is_antiunitary = self.images[terms[0].0[0]].operation.antiunitary;
            let factors = conjugated(&factors * &link.factors, is_antiunitary);
            View {
                rows,
                factors,
                conjugates: link.conjugates != is_antiunitary,
                shift: link.shift + left_out,
            }
        };
        terms.chunk_by(|a, b| a.0[0] == b.0[0]).map(view).collect()
    }

    /// The run of a class, unless an earlier one has served it or it leads to no state.
    fn channel(&mut self, class: usize) -> Option<Channel> {
        if std::mem::replace(&mut self.all[class].is_served, true) {
            return None;
        }
        let (starts, factors) = self.starts(&self.all[class].columns)?;
        let (mut frontier, mut views) =
            (vec![Link { class, factors, conjugates: false, shift: 0.0 }], Vec::new());
        while let Some(link) = frontier.pop() {
            views.extend(self.views(&link));
            let neighbours = self.neighbours(&link).into_iter();
            frontier.extend(
                neighbours.filter(|next| !std::mem::replace(&mut self.all[next.class].is_served, true)),
            );
        }
        Some(Channel { starts, views })
    }
}

/// An element of G errs by at most so many times what each run of these channels does.
pub(super) fn gain(channels: &[Channel], modes: usize) -> f64 {
    let mut sums = vec![0.0; modes];
    for View { rows, factors, .. } in channels.iter().flat_map(|channel| &channel.views) {
        for (k, row) in rows.iter().enumerate() {
            sums[row % modes] += factors.row(k).iter().map(Complex64::norm_sqr).sum::<f64>();
        }
    }
    sums.into_iter().fold(f64::MIN_POSITIVE, f64::max)
}
