//! How hard a branch is worked on before it is divided. None of it bears on the answer, only on the
//! time that it takes.

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// Steps of the ascent in each round.
    pub steps: usize,
    /// A round stalls if it closes less than this share of the gap.
    pub gain: f64,
    /// So many stalls in a row end the work.
    pub stalls: usize,
    /// The most edges that splitting states may lead to.
    pub most_edges: usize,
    /// How far the mean legs move toward the path distribution in each round.
    pub leg_step: f64,
    /// Where duals go by steps: a step's length, times the square of the number of legs. Each arc
    /// pays the duals of all later stops, so longer tours swing more.
    pub stride: f64,
    /// There too: the share of the gap that sets the temperature.
    pub warmth: f64,
    /// How many times more work a rung of the ladder is meant to take than the one before.
    pub growth: f64,
    /// A rise that is never too high for being near the top, as a share of the best tour's cost.
    pub short_rise: f64,
}

/// All other branches inherit what the root achieves.
const AT_ROOT: Effort = Effort {
    steps: 12,
    gain: 0.02,
    stalls: 3,
    most_edges: 2_000_000,
    leg_step: 0.35,
    stride: 20.0,
    warmth: 0.4,
    growth: 4.0,
    short_rise: 0.007,
};
const BELOW_ROOT: Effort = Effort {
    steps: 6,
    gain: 0.12,
    stalls: 1,
    most_edges: 500_000,
    stride: 50.0,
    warmth: 1.0,
    ..AT_ROOT
};

/// Where sampled arcs have little in common, the tangents lose far more than the relaxed tour does.
/// The work then goes into many small steps of the duals, and few states are split.
const LOOSE_AT_ROOT: Effort = Effort {
    steps: 6,
    gain: 0.001,
    stalls: 12,
    most_edges: 100_000,
    leg_step: 0.7,
    growth: 7.0,
    short_rise: 0.2,
    ..AT_ROOT
};
const LOOSE_BELOW_ROOT: Effort =
    Effort { steps: 4, most_edges: 8_000, leg_step: 0.6, ..BELOW_ROOT };

impl Effort {
    pub fn of(at_root: bool, loose: bool) -> Self {
        match (at_root, loose) {
            (true, false) => AT_ROOT,
            (false, false) => BELOW_ROOT,
            (true, true) => LOOSE_AT_ROOT,
            (false, true) => LOOSE_BELOW_ROOT,
        }
    }
}
