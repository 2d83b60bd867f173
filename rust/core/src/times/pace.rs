//! The pace of each hour, and the step by which a vehicle that waits gets to its next stop.

use std::ops::Add;

use crate::{Error, Result};

/// Past this many pieces between the soonest and the latest draw, looking each draw up is quicker.
const MOST_PIECES: usize = 48;

/// Drives one more leg in each draw, and waits until the stop `opens`.
#[inline(always)]
pub fn serve<T: Copy + PartialOrd + Add<Output = T>>(starts: &mut [T], legs: &[T], opens: T) {
    for (start, &leg) in starts.iter_mut().zip(legs) {
        *start = if *start + leg < opens { opens } else { *start + leg };
    }
}

/// A factor on a leg's time, by when the leg begins: linear between points, and level beyond them.
#[derive(Debug, Clone)]
pub struct Pace {
    clock: Vec<f64>,
    factors: Vec<f64>,
}

impl Pace {
    pub fn new(clock: Vec<f64>, factors: Vec<f64>) -> Result<Self> {
        let sound = |(time, factor): (&f64, &f64)| (time + factor).is_finite() && *factor > 0.0;
        let paired = !clock.is_empty() && clock.len() == factors.len();
        if paired && clock.is_sorted_by(|a, b| a < b) && clock.iter().zip(&factors).all(sound) {
            return Ok(Self { clock, factors });
        }
        Err(Error::invalid("a pace needs rising times, and a factor above 0 for each"))
    }

    pub fn least(&self) -> f64 {
        self.factors.iter().copied().fold(f64::INFINITY, f64::min)
    }

    #[inline]
    fn slope(&self, piece: usize) -> f64 {
        let [rise, run] = [&self.factors, &self.clock].map(|of| of[piece + 1] - of[piece]);
        rise / run
    }

    #[inline]
    pub fn at(&self, time: f64) -> f64 {
        match self.clock.partition_point(|&point| point <= time) {
            0 => self.factors[0],
            next if next == self.clock.len() => self.factors[next - 1],
            next => self.factors[next - 1] + self.slope(next - 1) * (time - self.clock[next - 1]),
        }
    }

    /// The factors at `times`, which count from `origin` and lie within `span`. They are a sum of
    /// one ramp for each piece, since that vectorises and a search does not.
    #[inline(always)]
    pub fn fill(&self, origin: f64, times: &[f32], span: [f32; 2], out: &mut [f32]) {
        let [soonest, latest] = span.map(|time| origin + f64::from(time));
        let first = self.clock.partition_point(|&point| point <= soonest).saturating_sub(1);
        let beyond = self.clock.partition_point(|&point| point < latest).min(self.clock.len() - 1);
        if beyond > first + MOST_PIECES {
            for (factor, &time) in out.iter_mut().zip(times) {
                *factor = self.at(origin + f64::from(time)) as f32;
            }
            return;
        }
        out.fill(self.at(soonest) as f32);
        for piece in (first..beyond).filter(|&piece| self.slope(piece) != 0.0) {
            let foot = self.clock[piece].max(soonest);
            let (length, slope) = ((self.clock[piece + 1] - foot) as f32, self.slope(piece) as f32);
            let foot = (foot - origin) as f32;
            for (factor, &time) in out.iter_mut().zip(times) {
                let along = if time - foot > 0.0 { time - foot } else { 0.0 };
                *factor += slope * if along < length { along } else { length };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ramps_add_up_to_the_line_between_the_points() {
        let pace = Pace::new(vec![10.0, 20.0, 40.0], vec![1.0, 2.0, 0.5]).unwrap();
        assert_eq!([0.0, 15.0, 20.0, 30.0, 99.0].map(|t| pace.at(t)), [1.0, 1.5, 2.0, 1.25, 0.5]);
        for points in [1, 2, 7, 200] {
            let clock = (0..points).map(|i| 1e9 + 90.0 * f64::from(i) / f64::from(points));
            let factors = (0..points).map(|i| 1.0 + f64::from(i * 7 % 5) / 4.0);
            let pace = Pace::new(clock.collect(), factors.collect()).unwrap();
            for span in [[-30.0, -20.0], [-5.0, 120.0], [31.0, 55.5], [95.0, 99.0], [7.0, 7.0]] {
                let times: [f32; 33] =
                    std::array::from_fn(|i| span[0] + (span[1] - span[0]) * i as f32 / 32.0);
                let mut factors = [0.0; 33];
                pace.fill(1e9, &times, span, &mut factors);
                for (time, factor) in times.into_iter().zip(factors) {
                    assert!((f64::from(factor) - pace.at(1e9 + f64::from(time))).abs() < 1e-4);
                }
            }
        }
    }
}
