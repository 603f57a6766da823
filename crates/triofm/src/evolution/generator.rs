//! What an evolution needs of H.

pub trait Generator {
    /// What may stop an evolution between two products.
    type Stop;

    /// y ← Hₖ x.
    fn apply(&mut self, term: usize, x: &[f64], y: &mut [f64]) -> Result<(), Self::Stop>;

    /// Adds up numbers over the processes that share a vector.
    fn reduce(&self, sums: &mut [f64]);
}
