//! Scratch memory that starts on a cache line, so that no vector straddles two.

use super::LANES;

#[derive(Debug, Default, Clone)]
pub struct Buffer(Vec<f64>);

impl Buffer {
    /// `count` values. They are kept from one call to the next while `count` does not grow.
    pub fn get(&mut self, count: usize) -> &mut [f64] {
        if self.0.len() < count + LANES {
            self.0 = vec![0.0; count + LANES];
        }
        let skip = self.0.as_ptr().align_offset(size_of::<[f64; LANES]>());
        &mut self.0[skip.min(LANES)..][..count]
    }

    /// The distance between rows of `count` values: whole cache lines, and an odd number of them,
    /// so that the rows do not compete for the same sets of the cache.
    pub fn stride(count: usize) -> usize {
        (count.div_ceil(LANES) | 1) * LANES
    }
}
