//! The arcs' times, drawn a block at a time when they are needed, and the same each time.
//!
//! The first blocks are for choosing routes, and the others only for reporting on them. An arc's
//! own noise belongs to the node that it leads to. No route comes to a node twice, so each route has
//! its true law, and two routes that differ a little meet nearly the same luck.
//!
//! The logarithms of lognormal arcs take the arcs' correlations, as in `times/sampler.rs`.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;
use std::sync::OnceLock;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::routing::{Factors, Instance, Uncertainty};
use crate::times::noise::{Noise, exp2};

pub const BLOCK: usize = 512;
/// Of observed times, one in so many is kept from the search.
const HELD_OUT: usize = 3;
/// The blocks of a law on which windows are designed.
const DESIGNED: usize = 8;

#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Block(pub [f32; BLOCK]);

impl Default for Block {
    fn default() -> Self {
        Self([0.0; BLOCK])
    }
}

/// How a law is drawn. Observed times use only the seed.
#[derive(Debug, Clone, Copy)]
pub struct Sampling {
    pub lognormal: bool,
    /// For the search, and as many again for the report.
    pub draws: usize,
    pub seed: u64,
}

#[derive(Debug)]
pub struct Draws {
    sampling: Sampling,
    /// With observed times, those of each block. Empty for a law.
    observed: Vec<Vec<usize>>,
    /// How many blocks the search may see.
    seen: usize,
    /// For each block, the draws of the factors that all arcs share.
    shared: Vec<OnceLock<Vec<Block>>>,
    /// The ways in which a vehicle may be late in leaving, all equally likely.
    delays: Vec<f64>,
}

impl Draws {
    pub fn new(instance: &Instance, sampling: Sampling, delays: Vec<f64>) -> Self {
        let (mut observed, mut seen) = (Vec::new(), sampling.draws.div_ceil(BLOCK).max(1));
        let mut blocks = 2 * seen;
        if let Uncertainty::Samples(samples) = &*instance.uncertainty {
            let mut order: Vec<usize> = (0..samples.count()).collect();
            order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(sampling.seed));
            // A lone sample says that the times are certain, so it has to serve for both.
            let parts = match order.len() {
                1 => [&order[..], &order[..]],
                count => order.split_at(count - count.div_ceil(HELD_OUT)).into(),
            };
            observed = parts.iter().flat_map(|part| part.chunks(BLOCK)).map(Vec::from).collect();
            (seen, blocks) = (parts[0].len().div_ceil(BLOCK), observed.len());
        }
        Self { sampling, observed, seen, shared: vec![OnceLock::new(); blocks], delays }
    }

    pub fn seen(&self) -> Range<usize> {
        0..self.seen
    }

    pub fn fresh(&self) -> Range<usize> {
        self.seen..self.shared.len()
    }

    /// For windows: observed times are too scarce to leave any out.
    pub fn designed(&self) -> Range<usize> {
        match self.observed.is_empty() {
            true => self.seen..self.shared.len().min(self.seen + DESIGNED),
            false => 0..self.shared.len(),
        }
    }

    #[inline]
    pub fn len(&self, block: usize) -> usize {
        self.observed.get(block).map_or(BLOCK, Vec::len)
    }

    pub fn count(&self, blocks: Range<usize>) -> usize {
        blocks.map(|block| self.len(block)).sum()
    }

    pub fn delays(&self, block: usize, out: &mut [f32]) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(!self.sampling.seed ^ block as u64);
        match self.delays.len() as u64 {
            0 => out.fill(0.0),
            count => out.fill_with(|| self.delays[random.random_range(0..count) as usize] as f32),
        }
    }

    /// Writes the block's times of `arc`.
    #[inline(always)]
    pub fn fill(&self, instance: &Instance, arc: usize, block: usize, out: &mut Block) {
        match &*instance.uncertainty {
            Uncertainty::Samples(samples) => {
                let times = samples.of(arc);
                for (time, &sample) in out.0.iter_mut().zip(&self.observed[block]) {
                    *time = times[sample] as f32;
                }
            }
            Uncertainty::Factors(factors) => self.draw(instance, factors, arc, block, out),
        }
    }

    #[inline(always)]
    fn draw(
        &self,
        instance: &Instance,
        factors: &Factors,
        arc: usize,
        block: usize,
        out: &mut Block,
    ) {
        let (mean, own, loadings) =
            (instance.mean[arc], factors.own_variance[arc], factors.of(arc));
        let variance = loadings.iter().fold(own, |sum, loading| sum + loading * loading);
        let logs = self.sampling.lognormal;
        if variance == 0.0 || (logs && mean == 0.0) {
            return out.0.fill(mean as f32);
        }
        let log_sd = LOG2_E * libm::log1p(variance / (mean * mean)).sqrt();
        let scale = if logs { log_sd / variance.sqrt() } else { 1.0 };
        let centre = if logs { -0.5 * LN_2 * log_sd * log_sd } else { mean } as f32;
        self.noise(block, 1 + instance.graph.ends()[arc].1).normals(&mut out.0);
        let own = (own.sqrt() * scale) as f32;
        for time in &mut out.0 {
            *time = centre + own * *time;
        }
        for (&loading, factor) in loadings.iter().zip(self.shared(block, factors.rank)) {
            let loading = (loading * scale) as f32;
            if loading != 0.0 {
                for (time, draw) in out.0.iter_mut().zip(&factor.0) {
                    *time += loading * draw;
                }
            }
        }
        if logs {
            for time in &mut out.0 {
                *time = (mean * exp2(*time)) as f32;
            }
        }
    }

    fn noise(&self, block: usize, stream: usize) -> Noise {
        Noise::new(self.sampling.seed, (block as u64) << 32 | stream as u64)
    }

    fn shared(&self, block: usize, rank: usize) -> &[Block] {
        self.shared[block].get_or_init(|| {
            let (mut noise, mut factors) = (self.noise(block, 0), vec![Block::default(); rank]);
            factors.iter_mut().for_each(|factor| noise.normals(&mut factor.0));
            factors
        })
    }
}
