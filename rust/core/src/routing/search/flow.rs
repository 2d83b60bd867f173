//! A distribution over a diagram's paths, in which a path's odds fall exponentially with its price.
//!
//! It stands in for the cheapest path wherever something is tuned: being smooth, it can be
//! optimised quickly, and it describes all the paths that are yet to be ruled out. No bound rests
//! on it.

use rand::Rng;

use super::diagram::{Diagram, Edge};

/// e^x within 2e-7, with the same result on every platform, and zero where it would not matter.
#[inline]
pub fn exp(x: f64) -> f64 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let power = x.clamp(-80.0, 80.0) * std::f64::consts::LOG2_E;
    let shifted = power + ROUNDER;
    let r = (power - (shifted - ROUNDER)) * std::f64::consts::LN_2;
    let series = [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0]
        .iter()
        .fold(0.0, |sum, factorial| sum * r + 1.0 / factorial);
    let scale = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    if x > -80.0 { series * scale } else { 0.0 }
}

#[derive(Debug)]
pub struct Flow {
    /// By edge, relative to the best way on from its state.
    odds: Vec<f32>,
    /// By arc: a factor on the odds of its edges.
    pub factors: Vec<f64>,
    /// By state: the total odds of the paths from it to the depot.
    after: Vec<f64>,
    /// By state: the total odds of the paths to it, over those of all paths.
    before: Vec<f64>,
    /// By arc: how often a path drives it, on average.
    pub driven: Vec<f64>,
}

impl Flow {
    /// A path's odds fall by a factor of e for each `temperature` of price.
    pub fn new(diagram: &Diagram, tolls: &[f64], rests: &[f64], temperature: f64) -> Self {
        let mut odds = Vec::with_capacity(diagram.edges.len());
        let coldness = 1.0 / temperature;
        for (state, rest) in rests.iter().enumerate() {
            odds.extend(diagram.leaving(state).iter().map(|edge| {
                ((rest - edge.price(tolls) - rests[edge.to as usize]) * coldness) as f32
            }));
        }
        for odds in &mut odds {
            *odds = exp(f64::from(*odds)) as f32;
        }
        Self {
            odds,
            factors: vec![1.0; tolls.len()],
            after: vec![1.0; rests.len()],
            before: vec![0.0; rests.len()],
            driven: vec![0.0; tolls.len()],
        }
    }

    /// The total odds of all paths under the present `factors`.
    pub fn total(&mut self, diagram: &Diagram) -> f64 {
        for state in (0..diagram.states() - 1).rev() {
            self.after[state] = self.onward(diagram, state).map(|(_, odds)| odds).sum();
        }
        self.after[0]
    }

    /// Works out `driven`, after `total`.
    pub fn spread(&mut self, diagram: &Diagram) {
        self.before.fill(0.0);
        self.before[0] = 1.0 / self.after[0];
        self.driven.fill(0.0);
        for state in 0..diagram.states() - 1 {
            let before = self.before[state];
            if !self.is_likely(state) {
                continue;
            }
            let span = diagram.span(state);
            for (edge, &odds) in diagram.edges[span.clone()].iter().zip(&self.odds[span]) {
                let (to, arc) = (edge.to as usize, usize::from(edge.arc));
                let odds = before * f64::from(odds) * self.factors[arc];
                self.before[to] += odds;
                self.driven[arc] += odds * self.after[to];
            }
        }
    }

    /// Adds the chance of driving each arc out of `layer`, after `spread`.
    pub fn add_layer(&self, diagram: &Diagram, layer: usize, by_arc: &mut [f64]) {
        for state in diagram.states_of(layer) {
            if self.is_likely(state) {
                for (edge, odds) in self.onward(diagram, state) {
                    by_arc[usize::from(edge.arc)] += self.before[state] * odds;
                }
            }
        }
    }

    /// The mean price of a path, after `spread`.
    pub fn mean_price(&self, diagram: &Diagram, tolls: &[f64]) -> f64 {
        let likely = (0..diagram.states()).filter(|&state| self.is_likely(state));
        let part = |state| {
            let onward = self.onward(diagram, state);
            self.before[state]
                * onward
                    .map(|(edge, odds)| odds * edge.price(tolls))
                    .sum::<f64>()
        };
        likely.map(part).sum()
    }

    #[inline]
    fn is_likely(&self, state: usize) -> bool {
        self.before[state] * self.after[state] > 1e-7
    }

    /// The edges of a random path, after `total`.
    pub fn draw<'a>(&self, diagram: &'a Diagram, random: &mut impl Rng) -> Vec<&'a Edge> {
        let mut state = 0;
        let step = || {
            let mut left = random.random::<f64>() * self.after[state];
            let (edge, _) = self.onward(diagram, state).find(|(_, odds)| {
                left -= odds;
                left < 0.0
            })?;
            state = edge.to as usize;
            Some(edge)
        };
        std::iter::from_fn(step).collect()
    }

    /// Each edge out of `state`, with the total odds of the paths that start with it.
    #[inline]
    fn onward<'a>(
        &self,
        diagram: &'a Diagram,
        state: usize,
    ) -> impl Iterator<Item = (&'a Edge, f64)> {
        let span = diagram.span(state);
        let edges = diagram.edges[span.clone()].iter().zip(&self.odds[span]);
        edges.map(|(edge, &odds)| {
            let odds = f64::from(odds) * self.factors[usize::from(edge.arc)];
            (edge, odds * self.after[edge.to as usize])
        })
    }
}
