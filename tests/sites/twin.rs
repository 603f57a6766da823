//! Operators as Kronecker products of small matrices. It shares no code with the crate.

use itertools::{Itertools, iproduct};
use trifci::{Complex64, Operator, Spin};

pub type Vector = Vec<Complex64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    X,
    Y,
    Z,
    Plus,
    Minus,
    Create(Option<Spin>),
    Annihilate(Option<Spin>),
    Bdag,
    B,
    Number,
}

/// The states of a site: twice a spin; bosons up to some number; or empty, down, up and perhaps both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    Spin(usize),
    Bosons(usize),
    Electrons { doubles: bool },
}

impl Site {
    /// The particles and twice the Sz of each state.
    pub fn charges(self) -> Vec<[isize; 2]> {
        match self {
            Self::Spin(twice) => (0..=twice as isize).map(|k| [0, 2 * k - twice as isize]).collect(),
            Self::Bosons(most) => (0..=most as isize).map(|n| [n, 0]).collect(),
            Self::Electrons { doubles } => {
                [[0, 0], [1, -1], [1, 1], [2, 0]][..3 + usize::from(doubles)].into()
            }
        }
    }

    /// ⟨to|op|from⟩. A doubly occupied site is c†↑ c†↓ |0⟩.
    fn element(self, op: Op, to: usize, from: usize) -> Complex64 {
        let (half, [particles, twice_sz]) = (Complex64::from(0.5), self.charges()[from]);
        let real = |holds: bool, value: f64| Complex64::from(if holds { value } else { 0.0 });
        match (op, self) {
            (Op::X, _) => half * (self.element(Op::Plus, to, from) + self.element(Op::Minus, to, from)),
            (Op::Y, _) => {
                half / Complex64::I * (self.element(Op::Plus, to, from) - self.element(Op::Minus, to, from))
            }
            (Op::Z, _) => real(to == from, 0.5 * twice_sz as f64),
            (Op::Number, _) => real(to == from, particles as f64),
            (Op::Minus, _) => self.element(Op::Plus, from, to),
            (Op::Annihilate(spin), _) => self.element(Op::Create(spin), from, to),
            (Op::Plus, Self::Spin(twice)) => real(to == from + 1, ((twice - from) as f64 * to as f64).sqrt()),
            (Op::Plus, _) => real([from, to] == [1, 2], 1.0),
            (Op::B, _) => self.element(Op::Bdag, from, to),
            (Op::Bdag | Op::Create(None), _) => real(to == from + 1, (to as f64).sqrt()),
            (Op::Create(Some(Spin::Up)), _) => real(to == from + 2, 1.0),
            (Op::Create(Some(Spin::Down)), _) => {
                real([from, to] == [0, 1], 1.0) - real([from, to] == [2, 3], 1.0)
            }
        }
    }
}

/// A sum of products. The last factor of a product acts first.
#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<(Complex64, Vec<(Op, usize)>)>);

impl Sum {
    pub fn of(z: impl Into<Complex64>, product: &[(Op, usize)]) -> Self {
        Self(vec![(z.into(), product.to_vec())])
    }

    pub fn dot(i: usize, j: usize) -> Self {
        [Op::X, Op::Y, Op::Z].into_iter().map(|op| Self::of(1.0, &[(op, i), (op, j)])).sum()
    }

    pub fn times(&self, other: &Self) -> Self {
        Self(iproduct!(&self.0, &other.0).map(|(a, b)| (a.0 * b.0, [&a.1[..], &b.1].concat())).collect())
    }

    pub fn scaled(&self, z: impl Into<Complex64>) -> Self {
        self.times(&Self::of(z, &[]))
    }

    pub fn plus_adjoint(self) -> Self {
        let adjoint = |&(op, site): &(Op, usize)| match op {
            Op::Plus => (Op::Minus, site),
            Op::Minus => (Op::Plus, site),
            Op::Bdag => (Op::B, site),
            Op::B => (Op::Bdag, site),
            Op::Create(spin) => (Op::Annihilate(spin), site),
            Op::Annihilate(spin) => (Op::Create(spin), site),
            _ => (op, site),
        };
        let more = self
            .0
            .iter()
            .map(|(z, product)| (z.conj(), product.iter().rev().map(adjoint).collect()))
            .collect();
        [self, Self(more)].into_iter().sum()
    }

    pub fn moved(&self, to: impl Fn(usize) -> usize) -> Self {
        Self(
            self.0
                .iter()
                .map(|(z, product)| (*z, product.iter().map(|&(op, site)| (op, to(site))).collect()))
                .collect(),
        )
    }

    pub fn symbolic(&self) -> Operator {
        let factor = |&(op, site): &(Op, usize)| match op {
            Op::X => Operator::sx(site),
            Op::Y => Operator::sy(site),
            Op::Z => Operator::sz(site),
            Op::Plus => Operator::s_plus(site),
            Op::Minus => Operator::s_minus(site),
            Op::Create(spin) => Operator::cdag(site, spin),
            Op::Annihilate(spin) => Operator::c(site, spin),
            Op::Bdag => Operator::bdag(site),
            Op::B => Operator::b(site),
            Op::Number => Operator::n(site, None),
        };
        self.0
            .iter()
            .map(|(z, product)| product.iter().map(factor).fold(Operator::number(*z), |a, b| a * b))
            .sum()
    }
}

impl std::iter::Sum for Sum {
    fn sum<I: Iterator<Item = Self>>(sums: I) -> Self {
        Self(sums.flat_map(|sum| sum.0).collect())
    }
}

#[derive(Clone, Debug)]
pub struct Twin(pub Vec<Site>);

impl Twin {
    pub fn dimension(&self) -> usize {
        self.0.iter().map(|site| site.charges().len()).product()
    }

    /// The particles and twice the Sz of each configuration of the first sites. Site 0 is slowest.
    fn charges(&self, sites: usize) -> Vec<[isize; 2]> {
        let longer = |all: Vec<[isize; 2]>, site: &Site| {
            iproduct!(all, site.charges()).map(|(a, b)| [a[0] + b[0], a[1] + b[1]]).collect()
        };
        self.0[..sites].iter().fold(vec![[0; 2]], longer)
    }

    /// The configurations that have the charges which are given.
    pub fn with(&self, wanted: [Option<isize>; 2]) -> Vec<usize> {
        let has_them = |own: [isize; 2]| (0..2).all(|k| wanted[k].is_none_or(|wanted| wanted == own[k]));
        self.charges(self.0.len()).into_iter().positions(has_them).collect()
    }

    /// An electron's operator comes with Jordan and Wigner's sign for the sites before it.
    fn factor(&self, (op, site): (Op, usize), x: &[Complex64]) -> Vector {
        let (own, before) = (self.0[site], self.charges(site));
        let (count, mut y) = (own.charges().len(), vec![Complex64::ZERO; x.len()]);
        let (stride, is_odd) =
            (x.len() / before.len() / count, matches!(op, Op::Create(Some(_)) | Op::Annihilate(Some(_))));
        for (to, from) in
            iproduct!(0..count, 0..count).filter(|&(to, from)| own.element(op, to, from) != Complex64::ZERO)
        {
            let element = own.element(op, to, from);
            for (block, charges) in before.iter().enumerate() {
                let z = if is_odd && charges[0] % 2 == 1 { -element } else { element };
                (0..stride).for_each(|k| {
                    y[(block * count + to) * stride + k] += z * x[(block * count + from) * stride + k]
                });
            }
        }
        y
    }

    pub fn apply(&self, sum: &Sum, x: &[Complex64]) -> Vector {
        let mut y = vec![Complex64::ZERO; x.len()];
        for (z, product) in &sum.0 {
            let image = product.iter().rev().fold(x.to_vec(), |x, &factor| self.factor(factor, &x));
            y.iter_mut().zip(image).for_each(|(y, image)| *y += z * image);
        }
        y
    }

    pub fn mean(&self, sum: &Sum, x: &[Complex64]) -> Complex64 {
        dot(x, &self.apply(sum, x)) / dot(x, x)
    }

    /// The whole vector that has these amplitudes on some configurations.
    pub fn embed(&self, configurations: &[usize], amplitudes: &[Complex64]) -> Vector {
        assert_eq!(configurations.len(), amplitudes.len());
        let mut x = vec![Complex64::ZERO; self.dimension()];
        configurations.iter().zip(amplitudes).for_each(|(&at, &z)| x[at] = z);
        x
    }

    /// Every level of an operator among some configurations, with its whole vector.
    pub fn eigenpairs(&self, sum: &Sum, configurations: &[usize]) -> (Vec<f64>, Vec<Vector>) {
        let (values, vectors) = triofm::dense_eigenpairs(&Block(self, sum, configurations)).unwrap();
        (values, vectors.iter().map(|vector| self.embed(configurations, vector)).collect())
    }

    pub fn spin_squared(&self) -> Sum {
        iproduct!(0..self.0.len(), 0..self.0.len()).map(|(i, j)| Sum::dot(i, j)).sum()
    }
}

struct Block<'a>(&'a Twin, &'a Sum, &'a [usize]);

impl triofm::Operator<Complex64> for Block<'_> {
    fn dimension(&self) -> usize {
        self.2.len()
    }

    fn apply(&self, x: &[Complex64], y: &mut [Complex64]) {
        let image = self.0.apply(self.1, &self.0.embed(self.2, x));
        y.iter_mut().zip(self.2).for_each(|(y, &at)| *y = image[at]);
    }
}

pub fn dot(x: &[Complex64], y: &[Complex64]) -> Complex64 {
    x.iter().zip(y).map(|(x, y)| x.conj() * y).sum()
}

pub fn distance(x: &[Complex64], y: &[Complex64]) -> f64 {
    assert_eq!(x.len(), y.len());
    x.iter().zip(y).map(|(x, y)| (x - y).norm_sqr()).sum::<f64>().sqrt()
}

#[track_caller]
pub fn assert_close(got: &[f64], want: &[f64], tolerance: f64, context: &impl std::fmt::Display) {
    let agree =
        got.len() == want.len() && got.iter().zip(want).all(|(got, want)| (got - want).abs() < tolerance);
    assert!(agree, "{context}: {got:?} against {want:?}");
}
