//! The operations that kernels are written in, and their safe, portable form.

use std::array::from_fn;

pub const LANES: usize = 8;

/// Eight lanes of `f64`. A value of the type proves that the processor has its instructions.
pub trait Lanes: Copy {
    type Vector: Copy;

    fn load(self, values: &[f64; LANES]) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> [f64; LANES];
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn abs(self, a: Self::Vector) -> Self::Vector;
    /// A bit for each lane in which `a < b`.
    fn less(self, a: Self::Vector, b: Self::Vector) -> u8;
    /// Adds one to `counts` in each lane in which `a < b`.
    fn count_less(self, counts: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Writes the lanes of `mask` to the front of `out`, in order, and anything after them.
    fn compress(self, vector: Self::Vector, mask: u8, out: &mut [f64; LANES]);
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES];

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Vector {
        self.load(&[value; LANES])
    }

    /// Asks for the cache line at `address`, which need not be readable.
    #[inline(always)]
    fn prefetch(self, _address: *const u8) {}

    /// Like `prefetch`, into the nearest cache, for a line that is needed in a moment.
    #[inline(always)]
    fn prefetch_near(self, _address: *const u8) {}
}

/// Memory that will be read soon. Kernels fetch it a line at a time while they work, so that
/// waiting for memory overlaps with arithmetic.
#[derive(Debug, Clone, Copy)]
pub struct Ahead {
    start: *const u8,
    /// The bytes that go with each value that the kernel handles.
    pace: usize,
}

impl Ahead {
    /// Asks again for the line of `values` itself, which costs nothing.
    pub fn nothing(values: &[f64]) -> Self {
        Self { start: values.as_ptr().cast(), pace: 0 }
    }

    pub fn from<T>(start: *const T) -> Self {
        Self { start: start.cast(), pace: size_of::<T>() }
    }

    /// Shares the fetching between two kernels that each pass over `count` values.
    pub fn halves(self, count: usize) -> [Self; 2] {
        let pace = self.pace / 2;
        [self.start, self.start.wrapping_add(pace * count)].map(|start| Self { start, pace })
    }

    #[inline(always)]
    pub fn fetch(self, lanes: impl Lanes, handled: usize) {
        lanes.prefetch(self.start.wrapping_add(handled * self.pace));
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Portable;

impl Lanes for Portable {
    type Vector = [f64; LANES];

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> Self::Vector {
        *values
    }

    #[inline(always)]
    fn store(self, vector: Self::Vector) -> [f64; LANES] {
        vector
    }

    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] + b[i])
    }

    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] - b[i])
    }

    #[inline(always)]
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i] * b[i])
    }

    #[inline(always)]
    fn abs(self, a: Self::Vector) -> Self::Vector {
        from_fn(|i| a[i].abs())
    }

    #[inline(always)]
    fn less(self, a: Self::Vector, b: Self::Vector) -> u8 {
        (0..LANES).fold(0, |mask, i| mask | (u8::from(a[i] < b[i]) << i))
    }

    #[inline(always)]
    fn count_less(self, counts: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        from_fn(|i| counts[i] + if a[i] < b[i] { 1.0 } else { 0.0 })
    }

    #[inline(always)]
    fn compress(self, vector: Self::Vector, mask: u8, out: &mut [f64; LANES]) {
        let mut kept = 0;
        for (i, value) in vector.into_iter().enumerate() {
            out[kept % LANES] = value;
            kept += usize::from((mask >> i) & 1);
        }
    }

    #[inline(always)]
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES] {
        from_fn(|i| from_fn(|j| rows[j][i]))
    }
}
