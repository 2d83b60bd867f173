//! Duals of the sample model, tuned by projected gradient steps.
//!
//! A stop's cost is the greatest product of its arrival with a pair of tails: weights on the samples
//! that are no more than the price of a miss each, and that add up to the width's weight on each
//! side. Any such pair bounds the cost on every path. The pair that is exact at the mean arrival
//! jumps with each small move of that mean, and the shortest path feeds on the jumps. So the tails
//! only step toward it, and they end as a compromise between all the likely paths.
//!
//! Source: Hosseini, Rostami and Araghi, "Service Time Window Design in Last-Mile Delivery",
//! Proposition 5, for the duals. The steps are our own.

use crate::simd::{Level, dispatch, sums};
use crate::windows::Weights;

const LANES: usize = 16;
/// The share of its weight that a tail may lack, and the steps taken to get there.
const SHORTFALL: f32 = 2e-4;
const MOST_STEPS: usize = 40;

/// One position's duals: above zero in the late tail and below it in the early one, in units of the
/// most that a sample may have.
#[derive(Debug, Clone, Default)]
pub struct Tails {
    shares: Vec<f32>,
    /// Where each side was last cut off, which is a guess for the next step.
    cuts: [f32; 2],
}

impl Tails {
    /// Steps by `length` for each deviation of `times`, and writes the duals.
    pub fn step(&mut self, times: &[f64], weights: Weights, length: f64, duals: &mut [f64]) {
        let (count, (early, late)) = (times.len() as f64, weights.risks());
        let spread = sums::spread(Level::default(), times);
        let scale = if spread.sd > 1e-12 * spread.mean.abs() { length / spread.sd } else { 0.0 };
        self.shares.resize(times.len(), 0.0);
        dispatch!(Level::default(), _lanes => {
            for (share, time) in self.shares.iter_mut().zip(times) {
                *share += ((time - spread.mean) * scale) as f32;
            }
            self.cuts[0] = cut(&self.shares, -1.0, (early * count) as f32, self.cuts[0]);
            self.cuts[1] = cut(&self.shares, 1.0, (late * count) as f32, self.cuts[1]);
            let [low, high] = self.cuts;
            for share in &mut self.shares {
                *share = ramp(*share - high) - ramp(-*share - low);
            }
            // Both tails shrink to the same weight, which is no more than the width's. That makes the
            // duals feasible, however well the cuts were found.
            let mut totals = [[0.0; LANES]; 2];
            for chunk in self.shares.chunks(LANES) {
                for (lane, &share) in chunk.iter().enumerate() {
                    totals[0][lane] += f64::from(ramp(-share));
                    totals[1][lane] += f64::from(ramp(share));
                }
            }
            let totals = totals.map(|lanes| lanes.iter().sum::<f64>());
            let weight = (weights.width)
                .min(totals[0] * weights.early / count)
                .min(totals[1] * weights.late / count);
            let [early, late] = totals.map(|total| if total > 0.0 { weight / total } else { 0.0 });
            for (dual, &share) in duals.iter_mut().zip(&self.shares) {
                *dual = f64::from(share) * if share > 0.0 { late } else { early };
            }
        });
    }
}

#[inline(always)]
fn ramp(x: f32) -> f32 {
    let x = if x > 0.0 { x } else { 0.0 };
    if x < 1.0 { x } else { 1.0 }
}

/// The point past which the ramps of one side of `values` add up to `wanted`: Newton's method,
/// within a bracket.
#[inline(always)]
fn cut(values: &[f32], sign: f32, wanted: f32, guess: f32) -> f32 {
    let (mut at, mut low, mut high, mut stride) = (guess, f32::NEG_INFINITY, f32::INFINITY, 0.5);
    for _ in 0..MOST_STEPS {
        let (mut totals, mut rising) = ([0.0_f32; LANES], [0.0_f32; LANES]);
        let (whole, rest) = values.as_chunks::<LANES>();
        for chunk in whole {
            for lane in 0..LANES {
                let share = ramp(sign * chunk[lane] - at);
                totals[lane] += share;
                rising[lane] += if share * (1.0 - share) > 0.0 { 1.0 } else { 0.0 };
            }
        }
        let rest: f32 = rest.iter().map(|value| ramp(sign * value - at)).sum();
        let excess = totals.iter().sum::<f32>() + rest - wanted;
        if excess.abs() <= SHORTFALL * wanted {
            break;
        }
        *(if excess > 0.0 { &mut low } else { &mut high }) = at;
        stride *= 2.0;
        at += (excess / rising.iter().sum::<f32>()).clamp(-stride, stride);
        if !(low < at && at < high) {
            at = 0.5 * (low + high);
        }
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::search::bounds::vector::dot;
    use crate::routing::testing::{assert_close, instance, uniform};
    use crate::windows::{Ranks, Selector};

    #[test]
    fn every_step_bounds_every_cost_and_steps_toward_one_arrival_reach_its_cost() {
        for seed in 0..40 {
            let (instance, mut random) = instance(seed, 3);
            let (weights, count) = (instance.prices[1].weights, 1 + 7 * seed as usize);
            let cost = |times: &[f64]| {
                Selector::default().window(times, weights, Ranks::cheapest(count, weights)).cost
            };
            let (mut tails, mut duals) = (Tails::default(), vec![0.0; count]);
            let target = uniform(count, 100.0, 110.0, &mut random);
            for length in [0.01, 0.3, 1.0, 0.0].into_iter().chain([5.0; 40]) {
                tails.step(&target, weights, length, &mut duals);
                let other = uniform(count, -3.0, 9.0, &mut random);
                for times in [&target, &other, &duals.iter().map(|dual| 5.0 + dual).collect()] {
                    assert!(dot(&duals, times) <= cost(times) + 1e-10);
                }
            }
            assert_close(dot(&duals, &target), cost(&target), 0.01);
        }
    }
}
