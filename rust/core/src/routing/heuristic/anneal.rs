//! One chain of moves under simulated annealing.
//!
//! While the chain is hot, the estimate alone decides. Later a move that the estimate lets through,
//! with a margin for its measured error, is decided on the true cost. The best routes are always
//! chosen on the true cost.

use rand::{Rng, SeedableRng};

use super::curve::Curve;
use super::draft::Draft;
use super::judge::Judge;
use super::rebuild::Rebuilder;
use super::relink::Relinker;
use super::sketch::Sketch;
use super::tally::{Tally, Terms, Total};
use super::{Found, Goal, Random, tune};
use crate::routing::Width;

/// The share by which single precision may overstate a duration.
const ROUNDING: f64 = 2e-7;
/// The moves between adjustments of the temperature and the fines.
pub const EPOCH: u64 = 32;

pub struct Chain<'a> {
    draft: Draft<'a>,
    judge: Judge<'a>,
    terms: Terms,
    rebuilder: Rebuilder,
    relinker: Relinker,
    random: Random,
    /// The accepted routes, and their true tallies where known, in the unit of the estimate.
    routes: Vec<Vec<usize>>,
    truths: Vec<Option<Tally>>,
    /// The same for the routes that the move in hand has touched.
    proposed: Vec<Vec<usize>>,
    old_truths: Vec<Option<Tally>>,
    estimated: Total,
    /// Set while moves are confirmed.
    confirmed: Option<Total>,
    /// The true cost of one unit of the estimate.
    unit: f64,
    /// The mean square by which the estimate of a move has been off.
    error: f64,
    /// What one stop adds to the cost, by which temperatures and fines are measured.
    scale: f64,
    pub best: Found,
    p: [f64; 8],
}

impl<'a> Chain<'a> {
    /// The customers that `start` leaves out are inserted.
    pub fn new(
        sketch: &'a Sketch<'a>,
        goal: Goal,
        curve: Curve,
        start: &[Vec<usize>],
        seed: u64,
    ) -> Self {
        let draft = Draft::new(sketch, curve);
        let vehicles = draft.tallies.len();
        let mut chain = Self {
            draft,
            judge: Judge::new(sketch),
            terms: Terms::new(sketch, goal),
            rebuilder: Rebuilder::new(),
            relinker: Relinker::new(),
            random: Random::seed_from_u64(seed),
            routes: vec![Vec::new(); vehicles],
            truths: vec![None; vehicles],
            proposed: vec![Vec::new(); vehicles],
            old_truths: Vec::new(),
            estimated: Total::default(),
            confirmed: None,
            unit: 1.0,
            error: 0.0,
            scale: sketch.stride,
            best: Found::default(),
            p: [
                tune("PX", 0.3),
                tune("PR", 0.1),
                tune("SEAM", 0.3),
                tune("COUNT", 12.0),
                tune("MARGIN", 1.5),
                tune("FEAS", 0.4),
                tune("STEP", 1.03),
                tune("FINE", 1.0),
            ],
        };
        chain.construct(start);
        chain.refit(false);
        chain.terms.fines = chain.fines().map(|fine| fine * chain.p[7]);
        chain
    }

    /// One stop's worth for each unit beyond a limit, and nothing where there is no limit.
    fn fines(&self) -> [f64; 4] {
        let limits = self.terms.limits;
        let present = |limit: f64| if limit.is_finite() { self.scale } else { 0.0 };
        let [budget, total, load] =
            [limits.budget, limits.total_budget, limits.capacity].map(present);
        [budget, total, load, 10.0 * self.scale]
    }

    fn construct(&mut self, start: &[Vec<usize>]) {
        let driven = start.iter().filter(|stops| !stops.is_empty());
        for (route, stops) in driven.take(self.routes.len()).enumerate() {
            self.draft.thread(route, stops);
            self.draft.estimate(route);
        }
        let absent = (1..=self.draft.customers).filter(|&customer| !self.draft.placed(customer));
        let mut absent: Vec<usize> = absent.collect();
        rand::seq::SliceRandom::shuffle(&mut absent[..], &mut self.random);
        self.terms.fines = self.fines().map(|fine| 10.0 * fine);
        self.draft.keep();
        for batch in absent.chunks(1 + absent.len() / 200) {
            self.rebuilder.removed.extend(batch);
            (self.rebuilder).recreate(&mut self.draft, &self.terms, 0, &mut self.random);
            self.draft.keep();
        }
        for (route, stops) in self.routes.iter_mut().enumerate() {
            stops.extend(self.draft.after(self.draft.depot(route)));
        }
    }

    /// Fits the common width, the unit and the scale to the routes as they are now, and sets
    /// whether moves are confirmed from here on.
    pub fn refit(&mut self, confirm: bool) {
        let instance = self.draft.sketch.instance;
        let width = match self.terms.goal {
            Goal::Windows(Width::Common) => instance.cost_and_width(&self.routes, Width::Common).1,
            Goal::Windows(Width::Given(width)) => Some(width),
            _ => None,
        };
        (self.judge.width, self.draft.curve.width) = (width, width.unwrap_or(0.0) as f32);
        for route in 0..self.routes.len() {
            self.draft.touch(route);
            self.draft.estimate(route);
        }
        self.draft.keep();
        let sum = |of: fn(&Tally) -> f64| self.draft.tallies.iter().map(of).sum::<f64>();
        let (cost, mut stake) = (sum(|tally| tally.cost), sum(|tally| tally.duration));
        if let Goal::Windows(_) = self.terms.goal {
            stake = sum(|tally| tally.stake).max(0.02 * cost);
            let truth: f64 = self.routes.iter().map(|stops| self.judge.cost(stops)).sum();
            if (truth / cost).is_normal() {
                self.unit = truth / cost;
            }
        }
        if stake > 0.0 {
            self.scale = stake / self.draft.customers as f64;
        }
        let durations = self.draft.tallies.iter().map(|tally| tally.duration);
        self.terms.longest = durations.fold(self.draft.sketch.stride, f64::max);
        self.truths.fill(None);
        self.estimated = self.estimate();
        let truth = self.truth();
        self.record(&truth);
        self.confirmed = confirm.then_some(truth);
    }

    fn estimate(&self) -> Total {
        (self.terms).total(self.draft.tallies.iter().copied(), ROUNDING)
    }

    fn truth(&mut self) -> Total {
        for (route, truth) in self.truths.iter_mut().enumerate() {
            truth.get_or_insert_with(|| {
                let stops = &self.routes[route];
                let mut tally = self.judge.timed(stops, self.draft.tallies[route]);
                if let Goal::Windows(_) = self.terms.goal {
                    tally.cost = self.judge.cost(stops) / self.unit;
                }
                tally
            });
        }
        self.terms.total(self.truths.iter().flatten().copied(), 0.0)
    }

    fn record(&mut self, truth: &Total) {
        let (breach, score) = (truth.breach(), truth.score * self.unit);
        if self.best.is_beaten_by(breach, score) {
            self.best.routes.clone_from(&self.routes);
            (self.best.breach, self.best.score) = (breach, score);
        }
    }

    /// Tries `EPOCH` moves at `heat`, in stops' worth. Then raises the fines of the limits that
    /// were mostly broken, and lowers the others.
    pub fn epoch(&mut self, heat: f64) {
        let mut kept = [0.0; 4];
        for _ in 0..EPOCH {
            let allowance = -heat * self.scale * libm::log(1.0 - self.random.random::<f64>());
            match self.propose() && self.decide(allowance) {
                true => self.draft.keep(),
                false => self.draft.undo(),
            }
            let breaches = self.confirmed.unwrap_or(self.estimated).breaches;
            for (kept, breach) in kept.iter_mut().zip(breaches) {
                *kept += f64::from(breach == 0.0) / EPOCH as f64;
            }
        }
        for (which, usual) in self.fines().into_iter().enumerate() {
            let fine = self.terms.fines[which]
                * (1.0 + (self.p[6] - 1.0) * 2.0 * (self.p[5] - kept[which]));
            self.terms.fines[which] = fine.clamp(1e-3 * usual, 1e4 * usual);
        }
    }

    fn propose(&mut self) -> bool {
        let (draft, random) = (&mut self.draft, &mut self.random);
        let kind = random.random::<f64>();
        let most = self.p[3] as usize;
        if kind < self.p[0] + self.p[1] {
            let moved = match kind < self.p[0] {
                true => self.relinker.exchange(draft, &self.terms, random),
                false => self.relinker.reverse(draft, random),
            };
            if !moved || random.random::<f64>() >= self.p[2] {
                return moved;
            }
            for i in 0..draft.touched.len() {
                draft.estimate(draft.touched[i].0);
                draft.mark(draft.touched[i].0);
            }
            for &seam in self.relinker.chain.iter().take(3) {
                let count = random.random_range(1..=most / 3);
                self.rebuilder.ruin(draft, draft.node(seam), count, random);
            }
        } else {
            let centre = random.random_range(1..=draft.customers);
            let count = random.random_range(1..=most);
            self.rebuilder.ruin(draft, centre, count, random);
        }
        let fresh = self.rebuilder.fresh;
        self.rebuilder.recreate(draft, &self.terms, fresh, random);
        true
    }

    /// Whether the draft is at most `allowance` worse than the accepted routes, which it then
    /// replaces.
    fn decide(&mut self, allowance: f64) -> bool {
        let mut changed = false;
        for i in 0..self.draft.touched.len() {
            let route = self.draft.touched[i].0;
            let stops = &mut self.proposed[route];
            stops.clear();
            stops.extend(self.draft.after(self.draft.depot(route)));
            changed |= *stops != self.routes[route];
        }
        if !changed {
            return false;
        }
        for i in 0..self.draft.touched.len() {
            self.draft.estimate(self.draft.touched[i].0);
        }
        let estimated = self.estimate();
        let change = self.terms.value(&estimated) - self.terms.value(&self.estimated);
        let current = self.confirmed.unwrap_or(self.estimated);
        let margin = self
            .confirmed
            .map_or(0.0, |_| self.p[4] * self.error.sqrt());
        let hoped = current.score + (estimated.score - self.estimated.score) - margin;
        let notable = (self.best).is_beaten_by(estimated.breach(), hoped * self.unit)
            && (self.confirmed.is_some() || estimated.breach() < self.best.breach);
        if change > allowance + margin && !notable {
            return false;
        }
        self.old_truths.clear();
        for &(route, _) in &self.draft.touched {
            self.old_truths.push(self.truths[route].take());
            std::mem::swap(&mut self.routes[route], &mut self.proposed[route]);
        }
        let mut accepted = change <= allowance;
        if notable || self.confirmed.is_some() {
            let truth = self.truth();
            self.record(&truth);
            if let Some(confirmed) = &mut self.confirmed {
                let true_change = self.terms.value(&truth) - self.terms.value(confirmed);
                self.error += 0.02 * ((true_change - change).powi(2) - self.error);
                accepted = true_change <= allowance;
                *confirmed = if accepted { truth } else { *confirmed };
            }
        }
        if accepted {
            self.estimated = estimated;
        } else {
            for (&(route, _), &truth) in self.draft.touched.iter().zip(&self.old_truths) {
                self.truths[route] = truth;
                std::mem::swap(&mut self.routes[route], &mut self.proposed[route]);
            }
        }
        accepted
    }
}
