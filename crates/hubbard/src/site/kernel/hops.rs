//! The matrix T of the terms that move one spin alone, and its action on a panel.

use hashbrown::HashMap;
use hilbert::machine::lanes::{Both, Cpu, Real, WIDTH};
use hilbert::{Signed, binomial};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use crate::site::storage::orbits::Orbits;
use crate::terms::parts::Moves;

/// Strings whose rows are built and stored together.
pub(crate) const RUN: usize = 512;

/// Two terms of a row. A row with an odd number ends with one whose amplitude is zero.
#[derive(Clone, Copy)]
#[repr(C)]
struct Pair {
    /// Ranks below `Hops::strings`, times [`WIDTH`]: an address then needs no multiplication.
    sources: [u32; 2],
    /// Positions in `Hops::amplitudes`. The first term is never zero and counts from 1, so no code is lost to the zero.
    codes: [u16; 2],
}

impl Pair {
    #[inline(always)]
    fn position(&self, k: usize) -> usize {
        usize::from(self.codes[k]) + 1 - k
    }
}

/// The rows of T for [`RUN`] strings.
struct Rows {
    starts: Vec<u32>,
    pairs: Vec<Pair>,
}

/// T in the basis t_c |representative⟩, which differs from the strings only by signs. Folding
/// those in here keeps them out of the kernels.
pub(crate) struct Hops {
    strings: usize,
    runs: Vec<Rows>,
    /// Zero, and then the few distinct values of T. Each is followed by its negative.
    amplitudes: Both,
    /// Their imaginary parts, if any is not zero.
    imaginary: Option<Both>,
}

impl Hops {
    pub fn new(moves: &Moves, orbits: &Orbits) -> Self {
        let strings = &orbits.strings;
        let mut amplitudes = vec![Complex64::ZERO];
        let mut codes = HashMap::new();
        let mut code = |amplitude: Complex64| {
            *codes.entry([amplitude.re, amplitude.im].map(f64::to_bits)).or_insert_with(|| {
                amplitudes.extend([amplitude, -amplitude]);
                amplitudes.len() - 2
            })
        };

        let mut into = vec![Vec::new(); strings.orbitals()];
        moves.hops.iter().for_each(|&(from, to, amplitude)| into[to].push((from, code(amplitude))));
        // A row's sources are what the conjugate of each term makes of its string.
        let mut back = vec![Vec::new(); strings.orbitals()];
        for &(term, amplitude) in &moves.correlated {
            back[term[0].orbital()].push(([3, 2, 1, 0].map(|k| term[k].adjoint()), code(amplitude)));
        }
        let expected = (Self::per_string(moves, strings.orbitals(), strings.electrons()) * 1.1) as usize + 2;
        let run = |run: usize| {
            let ranks = run * RUN..strings.count().min((run + 1) * RUN);
            let mut rows = Rows { pairs: Vec::with_capacity(expected * ranks.len() / 2), starts: vec![0] };
            let mut terms = Vec::new();
            for string in ranks {
                let mut push = |source: Signed, code: usize| {
                    let [own, other] = [string, source.rank()].map(|string| orbits.places[string].negative);
                    terms.push((
                        (source.rank() * WIDTH) as u32,
                        code + usize::from(source.is_negative() ^ own ^ other),
                    ));
                };
                for to in strings.occupied(string) {
                    for &(from, code) in into[to].iter().filter(|&&(from, _)| !strings.holds(string, from)) {
                        push(strings.hop(string, to, from), code);
                    }
                    for (term, code) in &back[to] {
                        strings.apply(term, string).into_iter().for_each(|source| push(source, *code));
                    }
                }
                let mut left = terms.drain(..).peekable();
                while let Some((source, code)) = left.next() {
                    // The zero that fills up a pair reads the same source again.
                    let (other, second) =
                        left.next_if(|term| term.1 <= u16::MAX.into()).unwrap_or((source, 0));
                    let codes = [code - 1, second]
                        .map(|code| code.try_into().expect("the model bounds the amplitudes"));
                    rows.pairs.push(Pair { sources: [source, other], codes });
                }
                rows.starts.push(rows.pairs.len() as u32);
            }
            rows.pairs.shrink_to_fit();
            let mut sources = rows.pairs.iter().flat_map(|pair| pair.sources);
            assert!(sources.all(|source| source as usize / WIDTH < strings.count()));
            rows
        };
        let runs: Vec<Rows> = (0..strings.count().div_ceil(RUN)).par_map(run);
        let is_complex = amplitudes.iter().any(|z| z.im != 0.0);
        let imaginary = is_complex.then(|| Both::new(amplitudes.iter().map(|z| z.im).collect()));
        let amplitudes = Both::new(amplitudes.iter().map(|z| z.re).collect());
        Self { strings: strings.count(), runs, amplitudes, imaginary }
    }

    /// The mean length of a row.
    pub fn per_string(moves: &Moves, sites: usize, electrons: usize) -> f64 {
        let strings = |filled: usize, empty: usize| {
            binomial(sites.saturating_sub(filled + empty), electrons.wrapping_sub(filled))
                / binomial(sites, electrons)
        };
        let assisted =
            moves.correlated.iter().filter(|term| !term.0.iter().map(|c| c.orbital()).all_unique()).count();
        moves.hops.len() as f64 * strings(1, 1)
            + assisted as f64 * strings(2, 1)
            + (moves.correlated.len() - assisted) as f64 * strings(2, 2)
    }

    pub fn bytes_per_string(moves: &Moves, sites: usize, electrons: usize) -> f64 {
        7.0 + 6.0 * Self::per_string(moves, sites, electrons)
    }

    /// Row `string` of T × `panel`. With two planes, they are the real and the imaginary parts.
    #[inline(always)]
    pub fn apply<R: Real, const L: usize, const PLANES: usize, const C: usize>(
        &self,
        cpu: Cpu,
        panel: &[Row<R, L, PLANES, C>],
        string: usize,
    ) -> Row<R, L, PLANES, C> {
        let (rows, row) = (&self.runs[string / RUN], string % RUN);
        self.on(panel).sum(cpu, &rows.pairs[rows.starts[row] as usize..rows.starts[row + 1] as usize])
    }

    /// Writes all rows of one run, after `finish` has seen each with its string.
    #[inline(always)]
    pub fn apply_run<R: Real, const L: usize, const PLANES: usize, const C: usize>(
        &self,
        cpu: Cpu,
        panel: &[Row<R, L, PLANES, C>],
        (run, out): (usize, &mut [Row<R, L, PLANES, C>]),
        finish: impl Fn(usize, &mut Row<R, L, PLANES, C>),
    ) {
        let (Rows { starts, pairs }, action) = (&self.runs[run], self.on(panel));
        let (pairs, mut start) = (&pairs[..], 0);
        for ((string, out), &end) in (run * RUN..).zip(out).zip(&starts[1..]) {
            let mut sum = action.sum(cpu, &pairs[start..end as usize]);
            finish(string, &mut sum);
            (*out, start) = (sum, end as usize);
        }
    }

    #[inline(always)]
    fn on<'a, R: Real, T>(&'a self, panel: &'a [T]) -> Action<'a, R, T> {
        assert!(panel.len() >= self.strings && size_of::<T>().is_multiple_of(WIDTH));
        Action { panel, real: self.amplitudes.get(), imaginary: self.imaginary.as_ref().map(Both::get) }
    }
}

/// The amplitudes of a T, and a panel that has a row for each of its strings.
struct Action<'a, R, T> {
    panel: &'a [T],
    real: &'a [R],
    imaginary: Option<&'a [R]>,
}

impl<R: Real, const L: usize, const PLANES: usize, const C: usize> Action<'_, R, Row<R, L, PLANES, C>> {
    /// The `pairs` must be those of the T that the amplitudes came from.
    #[inline(always)]
    fn sum(&self, cpu: Cpu, pairs: &[Pair]) -> Row<R, L, PLANES, C> {
        // One register would have each term wait for the one before, so it gets two sums.
        let is_short = const { size_of::<Row<R, L, PLANES, C>>() <= 128 };
        let mut sums = [[[[R::ZERO; L]; PLANES]; C]; 2];
        if let (2, Some(imaginary)) = (PLANES, self.imaginary) {
            for (pair, k) in pairs.iter().flat_map(|pair| [(pair, 0), (pair, 1)]) {
                let ((real, x), imaginary) = (self.term(pair, k), imaginary[pair.position(k)]);
                add(cpu, &mut sums[0], real, x);
                for (sum, x) in sums[0].iter_mut().zip(x) {
                    cpu.add_scaled(&mut sum[0], -imaginary, &x[PLANES - 1]);
                    cpu.add_scaled(&mut sum[PLANES - 1], imaginary, &x[0]);
                }
            }
            return sums[0];
        }
        for pair in pairs {
            for k in 0..2 {
                let (real, x) = self.term(pair, k);
                add(cpu, &mut sums[if is_short { k } else { 0 }], real, x);
            }
        }
        let [mut sum, odd] = sums;
        if is_short {
            add(cpu, &mut sum, R::one(), &odd);
        }
        sum
    }

    #[inline(always)]
    fn term(&self, pair: &Pair, k: usize) -> (R, &Row<R, L, PLANES, C>) {
        let offset = pair.sources[k] as usize * (size_of::<Row<R, L, PLANES, C>>() / WIDTH);
        // SAFETY: `Hops::new` checked that each source is one of its strings, for which `Hops::on` found a row in the
        // panel, and made each code from a position in the amplitudes.
        unsafe { (*self.real.get_unchecked(pair.position(k)), &*self.panel.as_ptr().byte_add(offset)) }
    }
}

/// The amplitudes of one moving string: by column of the block, real or imaginary part, and lane.
pub(crate) type Row<R, const L: usize, const PLANES: usize, const C: usize> = [[[R; L]; PLANES]; C];

#[inline(always)]
fn add<R: Real, const L: usize, const PLANES: usize, const C: usize>(
    cpu: Cpu,
    sum: &mut Row<R, L, PLANES, C>,
    factor: R,
    x: &Row<R, L, PLANES, C>,
) {
    for column in 0..C {
        for plane in 0..PLANES {
            cpu.add_scaled(&mut sum[column][plane], factor, &x[column][plane]);
        }
    }
}
