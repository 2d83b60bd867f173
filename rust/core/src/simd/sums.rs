//! Sums over samples, in eight lanes of partial sums. A variance is taken from shifted data, so
//! that large times do not cancel.
//!
//! Each value's lane, and the order in which the lanes are added, follow from its place alone. So
//! every set of instructions gives the same bits.

use super::{Ahead, LANES, Lanes, Level, dispatch};

/// The mean of some values and, less precisely, their deviation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
}

/// Sums of values and of their squares, about one of the values, lest large times cancel.
struct Totals<L: Lanes> {
    lanes: L,
    origin: f64,
    /// Two of each, to hide the latency of addition.
    sums: [[L::Vector; 2]; 2],
}

impl<L: Lanes> Totals<L> {
    #[inline(always)]
    fn about(lanes: L, origin: f64) -> Self {
        let sums = [[lanes.splat(0.0); 2]; 2];
        Self { lanes, origin, sums }
    }

    #[inline(always)]
    fn add(&mut self, half: usize, values: L::Vector) {
        let (lanes, [sum, squares]) = (self.lanes, self.sums[half]);
        let offset = lanes.add_aside(values, lanes.splat(-self.origin));
        self.sums[half] = [lanes.add(sum, offset), lanes.add(squares, lanes.mul(offset, offset))];
    }

    #[inline(always)]
    fn finish(self, rest: &[f64], count: usize) -> Spread {
        let (lanes, [first, second]) = (self.lanes, self.sums);
        let mut sum = total(lanes.store(lanes.add(first[0], second[0])));
        let mut squares = total(lanes.store(lanes.add(first[1], second[1])));
        for offset in rest.iter().map(|value| value - self.origin) {
            sum += offset;
            squares += offset * offset;
        }
        let (offset, square) = (sum / count as f64, squares / count as f64);
        Spread { mean: self.origin + offset, sd: (square - offset * offset).max(0.0).sqrt() }
    }
}

#[inline(always)]
pub fn total([a, b, c, d, e, f, g, h]: [f64; LANES]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Adds `leg` to `arrivals`, which are not empty. The mean is finite only if every sum is.
pub fn advance(level: Level, arrivals: &mut [f64], leg: &[f64], ahead: Ahead) -> Spread {
    dispatch!(level, lanes => {
        let mut ahead = ahead;
        let (count, mut totals) = (arrivals.len(), Totals::about(lanes, arrivals[0] + leg[0]));
        let (blocks, rest) = arrivals.as_chunks_mut::<{ 2 * LANES }>();
        let (leg_blocks, leg_rest) = leg.as_chunks::<{ 2 * LANES }>();
        for (i, (block, legs)) in blocks.iter_mut().zip(leg_blocks).enumerate() {
            if i % 2 == 1 {
                ahead.fetch(lanes);
            }
            let (block, legs) = (block.as_chunks_mut().0, legs.as_chunks().0);
            for half in 0..2 {
                let sums = lanes.add(lanes.load(&block[half]), lanes.load(&legs[half]));
                block[half] = lanes.store(sums);
                totals.add(half, sums);
            }
        }
        for (arrival, leg) in rest.iter_mut().zip(leg_rest) {
            *arrival += leg;
        }
        totals.finish(rest, count)
    })
}

/// The spread of `values`, which are not empty.
pub fn spread(level: Level, values: &[f64]) -> Spread {
    dispatch!(level, lanes => {
        let mut totals = Totals::about(lanes, values[0]);
        let (blocks, rest) = values.as_chunks::<{ 2 * LANES }>();
        for block in blocks {
            for (half, vector) in block.as_chunks().0.iter().enumerate() {
                totals.add(half, lanes.load(vector));
            }
        }
        totals.finish(rest, values.len())
    })
}

/// How far in all `values` lie below `low`, and how far above `high`.
#[inline(always)]
pub fn outside<L: Lanes>(
    lanes: L,
    values: &[f64],
    [low, high]: [f64; 2],
    mut ahead: Ahead,
) -> [f64; 2] {
    let mut sums = [lanes.splat(0.0); 2];
    let (vectors, rest) = values.as_chunks();
    let (pairs, vectors) = vectors.as_chunks();
    for (i, [a, b]) in pairs.iter().enumerate() {
        if i % 2 == 1 {
            ahead.fetch(lanes);
        }
        let (a, b) = (past(lanes, a, low, high), past(lanes, b, low, high));
        for side in 0..2 {
            sums[side] = lanes.add_aside(sums[side], lanes.add_aside(a[side], b[side]));
        }
    }
    for vector in vectors {
        let [below, above] = past(lanes, vector, low, high);
        sums = [lanes.add(sums[0], below), lanes.add(sums[1], above)];
    }
    let sums = [total(lanes.store(sums[0])), total(lanes.store(sums[1]))];
    rest.iter().fold(sums, |[below, above], value| {
        [below + (low - value).max(0.0), above + (value - high).max(0.0)]
    })
}

#[inline(always)]
fn past<L: Lanes>(lanes: L, values: &[f64; LANES], low: f64, high: f64) -> [L::Vector; 2] {
    let values = lanes.load(values);
    let (below, above) =
        (lanes.sub(lanes.splat(low), values), lanes.add_aside(values, lanes.splat(-high)));
    [lanes.positive(below), lanes.positive(above)]
}

/// The dot product of two slices of equal length.
#[inline(always)]
pub fn dot<L: Lanes>(lanes: L, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    let mut sum = lanes.splat(0.0);
    for (a, b) in a.iter().zip(b) {
        sum = lanes.add(sum, lanes.mul(lanes.load(a), lanes.load(b)));
    }
    (a_rest.iter().zip(b_rest)).fold(total(lanes.store(sum)), |sum, (a, b)| sum + a * b)
}

/// How many of `values` lie strictly on `side` of `end` (-1 below, 1 above), and how far in all.
pub fn beyond(level: Level, values: &[f64], end: f64, side: f64) -> (usize, f64) {
    dispatch!(level, lanes => {
        let (vectors, rest) = values.as_chunks();
        let (mut count, mut twice) = (0, lanes.splat(0.0));
        for vector in vectors {
            let past = lanes.mul(lanes.sub(lanes.load(vector), lanes.splat(end)), lanes.splat(side));
            count += lanes.less(lanes.splat(0.0), past).count_ones() as usize;
            twice = lanes.add(twice, lanes.add(past, lanes.abs(past)));
        }
        let mut sum = total(lanes.store(twice)) / 2.0;
        for past in rest.iter().map(|value| (value - end) * side) {
            count += usize::from(past > 0.0);
            sum += past.max(0.0);
        }
        (count, sum)
    })
}

/// A bit for each of up to 64 `values` that is above `end`.
pub fn above(level: Level, values: &[f64], end: f64) -> u64 {
    dispatch!(level, lanes => {
        let (vectors, rest) = values.as_chunks();
        let mut mask = rest.iter().rev().fold(0, |mask, &value| mask << 1 | u64::from(value > end));
        for vector in vectors.iter().rev() {
            mask = mask << LANES | u64::from(lanes.less(lanes.splat(end), lanes.load(vector)));
        }
        mask
    })
}
