//! Random moves under simulated annealing. A heat of 1 is what one stop adds to the cost.

use rand::Rng;

use super::chain::Chain;

/// The moves between adjustments of the heat and the fines.
const EPOCH: u64 = 32;
/// The most times in one annealing that the chain is refitted, and the fewest epochs between.
const STAGES: f64 = 20.0;
const STAGE_EPOCHS: u64 = 4;
/// The heat at the end, and that below which moves are confirmed on the true cost.
const COLD: f64 = 0.04;
const CONFIRMING: f64 = 0.15;
/// The fines' steps add up to at least this, so that a short annealing can still meet the limits.
const FINE_RANGE: f64 = 40.0;
const LEAST_FINE_STEP: f64 = 0.06;
/// The multiple of the fines that no gain outweighs.
const FORBIDDING: f64 = 1e4;
/// The softness of the budgets, for each unit of heat.
const SOFTNESS: f64 = 5.0;

/// The shares of moves that exchange successors and that reverse stretches. The rest rebuild.
const EXCHANGES: f64 = 0.35;
const REVERSALS: f64 = 0.1;
/// The share of those after which the stops around the new arcs are rebuilt too.
const MENDED: f64 = 0.3;
const MOST_REMOVED: usize = 12;

impl Chain<'_> {
    /// Cools from `heat` while `done`, which is given the moves so far, rises to 1. That takes
    /// about `moves`.
    pub fn anneal(
        &mut self,
        heat: f64,
        moves: u64,
        done: impl Fn(u64) -> f64,
        mut tell: impl FnMut(&Self),
    ) {
        let step = (FINE_RANGE * EPOCH as f64 / moves as f64).clamp(LEAST_FINE_STEP, 1.0);
        let mut stage = 0.0;
        for epoch in 0.. {
            let done = done(epoch * EPOCH);
            if !(0.0..1.0).contains(&done) {
                break;
            }
            let now = heat * libm::pow(COLD / heat, done);
            if done * STAGES >= stage && epoch % STAGE_EPOCHS == 0 {
                self.refit(now < CONFIRMING);
                tell(self);
                stage = (done * STAGES).floor() + 1.0;
            }
            self.epoch(now, step);
        }
        self.refit(false);
    }

    /// Turns each route round, then tries `moves` moves, and takes only what is better and breaks
    /// no limit further. Under limits that leave no slack, annealing may never get back to them.
    pub fn descend(&mut self, moves: u64, ended: impl Fn() -> bool) {
        let fines = self.terms.fines;
        self.terms.fines = fines.map(|fine| FORBIDDING * fine);
        self.refit(true);
        for route in (0..self.routes.len()).take_while(|_| !ended()) {
            let backwards: Vec<usize> = self.routes[route].iter().rev().copied().collect();
            self.draft.thread(route, &backwards);
            self.settle(0.0);
        }
        for _ in (0..moves).take_while(|_| !ended()) {
            self.propose();
            self.settle(0.0);
        }
        self.terms.fines = fines;
        self.forget_error();
    }

    fn epoch(&mut self, heat: f64, fine_step: f64) {
        self.soften(SOFTNESS * heat);
        let mut kept = [0.0; 4];
        for _ in 0..EPOCH {
            let luck = -libm::log(1.0 - self.random.random::<f64>());
            self.propose();
            self.settle(heat * self.terms.scale * luck);
            let now = self.kept();
            kept = std::array::from_fn(|which| kept[which] + now[which] / EPOCH as f64);
        }
        self.terms.adjust(kept, fine_step);
    }

    /// Edits the draft by one random move.
    pub fn propose(&mut self) {
        let (draft, random) = (&mut self.draft, &mut self.random);
        let kind = random.random::<f64>();
        if kind < EXCHANGES + REVERSALS {
            let moved = match kind < EXCHANGES {
                true => self.relinker.exchange(draft, &self.terms, random),
                false => self.relinker.reverse(draft, random),
            };
            if !moved || !random.random_bool(MENDED) {
                return;
            }
            for i in 0..draft.touched.len() {
                draft.estimate(draft.touched[i].0);
                draft.mark(draft.touched[i].0);
            }
            for &seam in self.relinker.chain.iter().take(3) {
                let count = random.random_range(1..=MOST_REMOVED / 3);
                self.rebuilder.ruin(draft, draft.node(seam), count, random);
            }
        } else {
            let centre = random.random_range(1..=draft.customers);
            let count = random.random_range(1..=MOST_REMOVED);
            self.rebuilder.ruin(draft, centre, count, random);
        }
        self.rebuilder.recreate(draft, &self.terms, random);
    }
}
