//! Parallel multi-start search with an elite pool: lays the work out in rounds, and keeps the best
//! routes found.
//!
//! The rounds grow longer, and their searches start from the best routes of those before. The
//! pool's first entry gives way only to a better one, so the result is never worse than the start.
//! Until time runs short the rounds follow from the instance and the seed alone, whatever the
//! threads. The schedule is our own.

use std::time::Instant;

use super::estimate::cost_cache::mix;
use super::found::Found;
use crate::{Cancel, parallel};

/// Up to this many customers, twice the searches do better than twice the moves.
pub const SMALL: u64 = 70;
/// How many times longer a round is than the one before, until it has its full length.
const GROWTH: u64 = 4;
/// Without a limit on moves, the work ends after this many full rounds that find nothing better.
const PATIENCE: u64 = 3;
/// The temperatures at which routes start over, and keep their outline.
const HOT: f64 = 1.5;
const WARM: f64 = 0.4;
const ELITE: usize = 6;

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The moves to try in all. Without it, the work ends when it has long stopped paying.
    pub iterations: Option<u64>,
    /// May be infinite.
    pub seconds: f64,
    pub seed: u64,
    pub threads: usize,
}

#[derive(Debug, Clone, Copy)]
struct Round {
    number: u64,
    searches: u64,
    /// For each search. In a timed round it is a forecast.
    moves: u64,
    /// Whether the round goes on until the time is up.
    timed: bool,
}

/// One kind of search, on one problem.
pub trait Searcher: Sync {
    fn customers(&self) -> u64;
    /// The moves of a search in a round that has its full length.
    fn longest(&self) -> u64;
    /// `start`, with the customers that it leaves out.
    fn complete(&self, start: &[Vec<usize>], seed: u64) -> Found;
    fn search(&self, turn: &Turn) -> Found;
}

/// What one search of a round is given.
pub struct Turn<'a> {
    /// Its number in the round.
    pub place: usize,
    pub seed: u64,
    pub moves: u64,
    pub temperature: f64,
    /// The routes to start from, which are among the `elite`.
    pub parent: &'a Found,
    pub elite: &'a [Found],
    timed: bool,
    work: &'a Work<'a>,
}

impl Turn<'_> {
    pub fn ended(&self) -> bool {
        self.work.ended()
    }

    /// For an annealing of about `moves` that begins now: the share that is done after so many.
    pub fn progress(&self, moves: u64) -> impl Fn(u64) -> f64 {
        let (work, began) = (self.work, self.work.seconds());
        move |made| match self.timed {
            _ if work.ended() => 1.0,
            true => (work.seconds() - began) / (work.effort.seconds - began),
            false => made as f64 / moves as f64,
        }
    }

    pub fn report(&self, found: &Found) {
        if found.violation == 0.0 {
            (self.work.report)(found.score);
        }
    }
}

struct Work<'a> {
    effort: Effort,
    began: Instant,
    cancel: &'a Cancel,
    report: &'a (dyn Fn(f64) + Sync),
}

/// The best routes of the searcher that `prepare` makes, whose time counts too.
pub fn in_rounds<S: Searcher>(
    prepare: impl FnOnce() -> S,
    start: &[Vec<usize>],
    effort: Effort,
    cancel: &Cancel,
    report: &(dyn Fn(f64) + Sync),
) -> Found {
    Work { effort, began: Instant::now(), cancel, report }.rounds(&prepare(), start)
}

impl Work<'_> {
    fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn ended(&self) -> bool {
        self.cancel.reached() || self.seconds() >= self.effort.seconds
    }

    fn rounds(&self, searcher: &impl Searcher, start: &[Vec<usize>]) -> Found {
        let Effort { seconds, seed, threads, .. } = self.effort;
        let (customers, mut elite) = (searcher.customers(), vec![searcher.complete(start, seed)]);
        let searches: u64 = if customers <= SMALL { 4 } else { 2 };
        let longest = 200 + searcher.longest().min(2500 * customers);
        let (mut moves, mut left) = ((10 * customers).max(200), self.effort.iterations);
        let (mut spent, mut improved_at, mut moves_a_second) = (0, 0, f64::INFINITY);
        for number in 1.. {
            let stale = spent >= (2 * improved_at).max(improved_at + PATIENCE * longest);
            let perfect = elite[0].violation == 0.0 && elite[0].score == 0.0;
            if self.ended() || perfect || left.map_or(stale, |left| left == 0) {
                break;
            }
            // The last round takes all that is left, so that it is cold when the work ends.
            let ahead = moves + (GROWTH * moves).min(longest) / 2;
            let (began, turns) = (self.seconds(), searches.div_ceil(threads.max(1) as u64));
            let mut round = Round { number, searches, moves, timed: false };
            let mut needed = ahead;
            if let Some(left) = &mut left {
                if *left < ahead * searches {
                    round.moves = left.div_ceil(searches);
                }
                (*left, needed) = (left.saturating_sub(round.moves * searches), round.moves);
            }
            if began + (needed * turns) as f64 / moves_a_second > seconds {
                round.moves = ((seconds - began) * moves_a_second) as u64;
                (round.searches, round.timed) = (threads as u64, true);
            }
            let mut found = vec![Found::default(); round.searches as usize];
            let work = |(): &mut (), place: usize, found: &mut Found| {
                *found = searcher.search(&self.turn(round, place, customers, &elite));
                Ok(())
            };
            // A search that is cancelled before it starts leaves its place empty.
            parallel::each(&mut found, threads, self.cancel, work).ok();
            spent += moves;
            if (found.iter()).any(|found| elite[0].is_beaten_by(found.violation, found.score)) {
                improved_at = spent;
            }
            found.into_iter().for_each(|found| admit(&mut elite, found));
            moves_a_second = (round.moves * turns) as f64 / (self.seconds() - began);
            moves = (GROWTH * moves).min(longest);
        }
        elite.swap_remove(0)
    }

    fn turn<'a>(
        &'a self,
        round: Round,
        place: usize,
        customers: u64,
        elite: &'a [Found],
    ) -> Turn<'a> {
        let seed = mix(mix(self.effort.seed ^ mix(round.number)) ^ place as u64);
        let parent = &elite[if place < 2 { 0 } else { seed as usize % elite.len() }];
        let temperature = match (place % 2, customers <= SMALL) {
            (0, true) => HOT,
            (0, false) => 0.5 * HOT,
            _ => WARM,
        };
        let Round { moves, timed, .. } = round;
        Turn { place, seed, moves, temperature, parent, elite, timed, work: self }
    }
}

/// Keeps the best few routes of different scores, the best first.
fn admit(elite: &mut Vec<Found>, found: Found) {
    let place = elite.partition_point(|kept| !kept.is_beaten_by(found.violation, found.score));
    let known = |kept: &Found| !found.is_beaten_by(kept.violation, kept.score);
    if !found.routes.is_empty() && !elite[..place].iter().any(known) {
        elite.insert(place, found);
        elite.truncate(ELITE);
    }
}
