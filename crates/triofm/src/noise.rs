//! Random starts.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Writes numbers that are uniform in (−1, 1), and depend only on the seed, the stream and their places from `first` on.
pub fn fill_with_noise(part: &mut [f64], [seed, stream]: [u64; 2], first: usize) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(stream);
    rng.set_word_pos(first as u128);
    part.fill_with(|| (f64::from(rng.next_u32() as i32) + 0.5) / f64::from(i32::MAX));
}
