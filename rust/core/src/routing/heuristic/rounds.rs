//! Lays the work out in rounds of chains, and keeps the best routes that they find.

use std::time::Instant;

use super::anneal::{Chain, EPOCH};
use super::curve::Curve;
use super::judge::mix;
use super::sketch::Sketch;
use super::{Effort, Found, Goal, tune};
use crate::routing::{Instance, Width};
use crate::{Stop, parallel};

/// When a chain ends.
#[derive(Debug, Clone, Copy)]
enum Length {
    Moves(u64),
    /// Seconds from the start of all the work.
    Until(f64),
}

struct Work<'a> {
    sketch: Sketch<'a>,
    curve: Curve,
    goal: Goal,
    effort: Effort,
    began: Instant,
    stop: &'a Stop,
    report: &'a (dyn Fn(f64) + Sync),
}

/// The best routes that `effort` finds, and never worse ones than `start`, which lists no customer
/// twice and may leave any out. `report` hears the scores of allowed routes on the way.
pub fn improve(
    instance: &Instance,
    goal: Goal,
    start: &[Vec<usize>],
    effort: Effort,
    stop: &Stop,
    report: &(dyn Fn(f64) + Sync),
) -> Found {
    let work = Work {
        began: Instant::now(),
        sketch: Sketch::new(instance, matches!(goal, Goal::Windows(_))),
        curve: Curve::new(instance, goal),
        goal,
        effort,
        stop,
        report,
    };
    let mut best = work.rounds(start);
    best.routes.retain(|route| !route.is_empty());
    best.routes.sort_unstable();
    best
}

impl Work<'_> {
    fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn ended(&self) -> bool {
        self.stop.reached() || self.seconds() >= self.effort.seconds
    }

    fn rounds(&self, start: &[Vec<usize>]) -> Found {
        let customers = self.sketch.instance.customers() as u64;
        let mut elite = vec![self.anneal(start, 0.0, Length::Moves(0), self.effort.seed)];
        let chains = if customers <= 70 { 4 } else { 2 };
        let full = (tune("FULL", 5.0) * customers.pow(2) as f64) as u64 + 200;
        let (mut moves, mut left) = ((10 * customers).max(200), self.effort.iterations);
        let (mut spent, mut improved_at, mut pace) = (0, 0, 0.0);
        let (hot, warm, fresh) = (
            tune("HOT", 1.0),
            tune("WARM", 0.3),
            tune("NEW", 2.0) as usize,
        );
        for round in 1.. {
            let stale = spent > 3 * improved_at + tune("PATIENCE", 3.0) as u64 * customers * full;
            let perfect = elite[0].breach == 0.0 && elite[0].score == 0.0;
            if self.ended() || perfect || left.map_or(stale, |left| left == 0) {
                break;
            }
            let (began, mut count) = (self.seconds(), chains);
            let mut length = Length::Moves(moves);
            // The last round takes all that is left, so that it is cold when the work ends.
            let ahead = if moves < full { 4 } else { 2 };
            if let Some(left) = &mut left {
                if *left < ahead * moves * chains {
                    length = Length::Moves(left.div_ceil(chains));
                    *left = 0;
                }
                *left = left.saturating_sub(moves * chains);
            } else if began + pace * (ahead * moves) as f64 > self.effort.seconds {
                (length, count) = (
                    Length::Until(self.effort.seconds),
                    self.effort.threads as u64,
                );
            }
            let mut found = vec![Found::default(); count as usize];
            let never = Stop::default();
            let chain = |(): &mut (), i: usize, found: &mut Found| {
                let seed = mix(mix(self.effort.seed ^ mix(round)) ^ i as u64);
                let explores = i % 2 == 1 && i < 2 * fresh || moves < full && round > 1;
                let parent = if i == 0 {
                    0
                } else {
                    seed as usize % elite.len()
                };
                let heat = if explores { hot } else { warm };
                if !self.ended() {
                    *found = self.anneal(&elite[parent].routes, heat, length, seed);
                }
                Ok(())
            };
            parallel::each(&mut found, self.effort.threads, &never, chain).ok();
            if tune("LOG", 0.0) > 0.0 {
                eprintln!(
                    "{:.2} {length:?} {:.3?}",
                    self.seconds(),
                    found
                        .iter()
                        .map(|f| f.score + 1e4 * f.breach)
                        .collect::<Vec<_>>()
                );
            }
            spent += moves * chains;
            if (found.iter()).any(|found| elite[0].is_beaten_by(found.breach, found.score)) {
                improved_at = spent;
            }
            found.into_iter().for_each(|found| admit(&mut elite, found));
            pace = (self.seconds() - began) / moves as f64;
            moves = (4 * moves).min(full);
        }
        elite.swap_remove(0)
    }

    fn anneal(&self, start: &[Vec<usize>], heat: f64, length: Length, seed: u64) -> Found {
        let mut chain = Chain::new(&self.sketch, self.goal, self.curve.clone(), start, seed);
        let (began, mut moves, mut stage) = (self.seconds(), 0, 0);
        let (cold, confirm) = (tune("COLD", 0.03).min(heat), tune("CONFIRM", 0.15));
        loop {
            let done = match length {
                Length::Moves(all) => moves as f64 / all as f64,
                Length::Until(end) => (self.seconds() - began) / (end - began),
            };
            if !(0.0..1.0).contains(&done) || self.ended() {
                break;
            }
            let now = heat * libm::pow(cold / heat, done);
            if done * 20.0 >= f64::from(stage) {
                chain.refit(now < confirm);
                self.tell(&chain.best);
                stage = (done * 20.0) as u32 + 1;
            }
            chain.epoch(now);
            moves += EPOCH;
        }
        chain.refit(false);
        let mut best = chain.best;
        if self.goal == Goal::Windows(Width::Common) {
            best.score = (self.sketch.instance)
                .cost_and_width(&best.routes, Width::Common)
                .0;
        }
        self.tell(&best);
        best
    }

    fn tell(&self, found: &Found) {
        if found.breach == 0.0 {
            (self.report)(found.score);
        }
    }
}

/// Keeps the best few routes of different scores, the best first.
fn admit(elite: &mut Vec<Found>, found: Found) {
    let place = elite.partition_point(|kept| !kept.is_beaten_by(found.breach, found.score));
    let known = |kept: &Found| !found.is_beaten_by(kept.breach, kept.score);
    if !found.routes.is_empty() && !elite[..place].iter().any(known) {
        elite.insert(place, found);
        elite.truncate(tune("ELITE", 6.0) as usize);
    }
}
