//! Drives a route through a block of draws: at the pace that each draw meets, and waiting for each
//! slot. The search, the offers, the reported risks and the windows all rest on this one replay.
//!
//! Times count from when the vehicle is to leave, so single precision is enough. Sums are kept in
//! sixteen lanes whatever the processor, so every processor gives the same bits.

use std::ops::Range;

use ndarray::Array2;

use super::draws::Block;
use super::terms::Day;
use crate::simd::{Level, dispatch};
use crate::times::serve;

const LANES: usize = 16;
/// The most arcs whose first block is remembered: 16 MB.
const REMEMBERED: usize = 8192;
/// A start within this share of the slot's end is on time, since rounding can explain it.
const ROUNDING: f64 = 2e-6;

/// The starts of service at one stop, in each draw of a block.
#[derive(Debug, Clone, Copy, Default)]
pub struct Starts {
    pub times: Block,
    pub summary: Summary,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    /// The soonest and the latest.
    pub span: [f32; 2],
    pub mean: f32,
    pub sd: f32,
    pub late: Late,
}

/// The draws that miss a slot, among so many, and by how much in all.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Late {
    pub count: usize,
    pub among: usize,
    pub time: f64,
}

impl std::ops::AddAssign for Late {
    fn add_assign(&mut self, other: Self) {
        (self.count, self.among) = (self.count + other.count, self.among + other.among);
        self.time += other.time;
    }
}

impl Late {
    pub fn share(self) -> f64 {
        self.count as f64 / self.among as f64
    }
}

/// One thread's memory for driving routes.
pub struct Replay<'a> {
    pub(super) day: &'a Day,
    /// A customer and the slot that is being tried for it, in place of its own.
    pub(super) booking: Option<(usize, [f64; 2])>,
    level: Level,
    /// For each arc, by its number's last bits: the arc that is remembered there, and where.
    places: Vec<Option<(usize, usize)>>,
    remembered: Vec<Block>,
    drawn: Block,
    /// The last leg that was driven, with its pace and its pause.
    paced: Block,
}

impl<'a> Replay<'a> {
    pub fn new(day: &'a Day) -> Self {
        let places = vec![None; day.instance.mean.len().clamp(1, REMEMBERED)];
        let (drawn, paced, level) = Default::default();
        Self { day, booking: None, level, places, remembered: Vec::new(), drawn, paced }
    }

    #[inline]
    pub(super) fn slot(&self, node: usize) -> [f64; 2] {
        self.booking
            .filter(|&(booked, _)| booked == node)
            .map_or(self.day.stops[node].slot, |b| b.1)
    }

    pub(super) fn leave(&self, vehicle: usize, block: usize) -> Starts {
        let mut starts = Starts::default();
        if self.day.vehicles[vehicle].delayed {
            let times = &mut starts.times.0[..self.day.draws.len(block)];
            self.day.draws.delays(block, times);
            starts.summary = dispatch!(self.level, _lanes => summarise(times, f32::INFINITY));
        }
        starts
    }

    /// The block's plain times between two nodes. A missing arc takes no time.
    pub(super) fn times(&mut self, block: usize, (from, to): (usize, usize)) -> &Block {
        let place = dispatch!(self.level, _lanes => self.draw(block, from, to));
        place.map_or(&self.drawn, |place| &self.remembered[place])
    }

    /// Says where the times are remembered. Failing that, they are in `drawn`.
    #[inline(always)]
    fn draw(&mut self, block: usize, from: usize, to: usize) -> Option<usize> {
        let Day { instance, draws, .. } = self.day;
        let Some(arc) = instance.graph.arc(from, to) else {
            self.drawn.0.fill(0.0);
            return None;
        };
        let mut place = None;
        if block == 0 {
            let index = arc % self.places.len();
            let (known, at) = *self.places[index].get_or_insert_with(|| {
                self.remembered.push(Block::default());
                (usize::MAX, self.remembered.len() - 1)
            });
            (self.places[index], place) = (Some((arc, at)), Some(at));
            if known == arc {
                return place;
            }
        }
        let out = place.map_or(&mut self.drawn, |place| &mut self.remembered[place]);
        draws.fill(instance, arc, block, out);
        place
    }

    /// Takes `starts` from the first node of `leg` to the second.
    pub(super) fn drive(
        &mut self,
        vehicle: usize,
        block: usize,
        (from, to): (usize, usize),
        starts: &mut Starts,
    ) {
        let (day, vehicle) = (self.day, &self.day.vehicles[vehicle]);
        let [opens, closes] = self.slot(to).map(|time| time - vehicle.leaves);
        let closes = (closes + ROUNDING * closes.abs()) as f32;
        let (slowness, pause) = (vehicle.slowness as f32, day.stops[to].pause as f32);
        let times = &mut starts.times.0[..day.draws.len(block)];
        let span = starts.summary.span;
        starts.summary = dispatch!(self.level, _lanes => {
            let place = self.draw(block, from, to);
            let plain = place.map_or(&self.drawn, |place| &self.remembered[place]);
            let paced = &mut self.paced.0[..times.len()];
            day.pace.fill(vehicle.leaves, times, span, paced);
            for (leg, plain) in paced.iter_mut().zip(&plain.0) {
                *leg = *leg * slowness * plain + pause;
            }
            serve(times, paced, opens as f32);
            summarise(times, closes)
        });
    }

    /// Adds a block's late draws to `late`, for as many of the route's legs as that has entries.
    pub(super) fn tally(
        &mut self,
        vehicle: usize,
        route: &[usize],
        block: usize,
        late: &mut [Late],
    ) {
        let mut starts = self.leave(vehicle, block);
        for (leg, late) in self.day.legs(vehicle, route).zip(late) {
            self.drive(vehicle, block, leg, &mut starts);
            *late += starts.summary.late;
        }
    }

    /// The late draws at the end of each of the first `legs` legs.
    pub(super) fn late(
        &mut self,
        vehicle: usize,
        route: &[usize],
        legs: usize,
        blocks: Range<usize>,
    ) -> Vec<Late> {
        let mut late = vec![Late::default(); legs];
        blocks.for_each(|block| self.tally(vehicle, route, block, &mut late));
        late
    }

    /// Each node of the route, with its chance of being late on draws that no search sees.
    pub fn risks(&mut self, vehicle: usize, route: &[usize]) -> Vec<(usize, f64)> {
        let nodes: Vec<usize> = self.day.legs(vehicle, route).map(|(_, to)| to).collect();
        let timed = nodes.iter().rposition(|&node| self.slot(node)[1].is_finite());
        let late = self.late(vehicle, route, timed.map_or(0, |k| k + 1), self.day.draws.fresh());
        let shares = late.into_iter().map(Late::share).chain(std::iter::repeat(0.0));
        nodes.into_iter().zip(shares).collect()
    }

    /// A row of draws for each customer: of when it is `served`, or else of the leg that leads
    /// there, with its pace and its pause.
    pub fn draws(&mut self, vehicle: usize, route: &[usize], served: bool) -> Array2<f32> {
        let (day, mut filled) = (self.day, 0);
        let mut legs = Array2::zeros((route.len(), day.draws.count(day.draws.designed())));
        for block in day.draws.designed() {
            let (mut starts, count) = (self.leave(vehicle, block), day.draws.len(block));
            for (leg, mut row) in day.legs(vehicle, route).zip(legs.rows_mut()) {
                self.drive(vehicle, block, leg, &mut starts);
                let drawn = if served { &starts.times } else { &self.paced };
                let times = row.iter_mut().skip(filled).zip(&drawn.0[..count]);
                times.for_each(|(time, drawn)| *time = *drawn);
            }
            filled += count;
        }
        legs
    }

    #[cfg(test)]
    pub(super) fn at_level(self, level: Level) -> Self {
        Self { level, ..self }
    }
}

#[inline(always)]
fn summarise(times: &[f32], closes: f32) -> Summary {
    // Squares are taken around one of the draws, so that they do not cancel.
    let centre = times[0];
    let (mut least, mut most) = ([centre; LANES], [centre; LANES]);
    let [mut sums, mut squares, mut counts, mut overs] = [[0.0_f32; LANES]; 4];
    let (whole, rest) = times.as_chunks::<LANES>();
    macro_rules! take {
        ($lane:ident, $time:expr) => {{
            let (time, over) = ($time, $time - closes);
            least[$lane] = if time < least[$lane] { time } else { least[$lane] };
            most[$lane] = if time > most[$lane] { time } else { most[$lane] };
            sums[$lane] += time - centre;
            squares[$lane] += (time - centre) * (time - centre);
            counts[$lane] += if over > 0.0 { 1.0 } else { 0.0 };
            overs[$lane] += if over > 0.0 { over } else { 0.0 };
        }};
    }
    for chunk in whole {
        for lane in 0..LANES {
            take!(lane, chunk[lane]);
        }
    }
    for (lane, &time) in rest.iter().enumerate() {
        take!(lane, time);
    }
    let (among, total) = (times.len(), |lanes| fold(lanes, |a, b| a + b));
    let shift = total(sums) / among as f32;
    Summary {
        span: [
            fold(least, |a, b| if a < b { a } else { b }),
            fold(most, |a, b| if a > b { a } else { b }),
        ],
        mean: centre + shift,
        sd: (total(squares) / among as f32 - shift * shift).max(0.0).sqrt(),
        late: Late { count: total(counts) as usize, among, time: total(overs).into() },
    }
}

#[inline(always)]
fn fold(mut lanes: [f32; LANES], join: impl Fn(f32, f32) -> f32) -> f32 {
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            lanes[lane] = join(lanes[lane], lanes[lane + half]);
        }
    }
    lanes[0]
}
