//! The windows of one run, or of the rest of one. Its times count from the soonest moment at which
//! a window may open, and include its pauses.

use ndarray::{ArrayView1, Axis};

use super::forecast::Model;
use crate::math::normal;
use crate::simd::{Level, sums};
use crate::times::{self, Curve, DRAWS, Family, Law, Legs, Matrix, Route, Times};
use crate::windows::{
    Designed, Frame, Precision, Request, Rules, Schedule, Scratch, Task, Widths, curve,
};
use crate::{Cancel, Error, Kind, Result, Value};

/// In units of the dearest lateness: a price at which no window is worth waiting for.
const PROHIBITIVE: f64 = 1000.0;
/// Where a smaller share of the legs runs backwards, waits are replayed in the planned order.
const STRAYING: f64 = 0.002;
/// How often openings are brought forward for a shift that straying would overrun.
const RETRIES: usize = 3;

pub struct Designer<'a> {
    pub rules: &'a Rules,
    pub schedule: Schedule,
    pub cancel: &'a Cancel,
}

/// Rules that ask for nothing.
pub fn no_rules() -> Rules {
    let (menu, limited_by) = (Vec::new(), String::new());
    let widths =
        Widths { common: false, least: 0.0, most: f64::INFINITY, menu, step: None, limited_by };
    Rules { widths, guarantee: false, waiting: None }
}

/// Shows `visit` each stop's starts of service, where the vehicle waits for `not_before`.
pub fn serve(legs: &Legs, stops: &[Request], mut visit: impl FnMut(usize, &[f64])) {
    let mut starts = vec![0.0; legs.samples()];
    if stops.iter().any(|stop| stop.not_before.is_finite()) && strays(legs) {
        let (served, _) = serve_as_driven(legs, stops);
        return served.iter().enumerate().for_each(|(k, starts)| visit(k, starts));
    }
    for (k, (leg, Request { not_before, .. })) in legs.iter().zip(stops).enumerate() {
        times::serve(&mut starts, leg, *not_before);
        visit(k, &starts);
    }
}

/// Whether the samples often serve a stop before the one that it follows in the plan.
fn strays(legs: &Legs) -> bool {
    let backwards = legs.iter().skip(1).map(|leg| sums::beyond(Level::default(), leg, 0.0, -1.0).0);
    backwards.sum::<usize>() as f64 > STRAYING * (legs.stops() * legs.samples()) as f64
}

/// The starts of service, where a wait for `not_before` delays the stops that the sample serves
/// afterwards, and each stop's mean wait.
///
/// No driver goes ahead of the plan only to wait there, while passing over a slot that ends sooner.
/// That stop takes the turn.
fn serve_as_driven(legs: &Legs, stops: &[Request]) -> (Legs, Vec<f64>) {
    let (mut served, mut waits, mut visits) = (legs.clone(), vec![0.0; stops.len()], Vec::new());
    for sample in 0..legs.samples() {
        let (mut arrival, mut waited) = (0.0, 0.0);
        visits.clear();
        for (k, leg) in legs.iter().enumerate() {
            arrival += leg[sample];
            visits.push((arrival, k));
        }
        visits.sort_by(|a, b| a.0.total_cmp(&b.0));
        for turn in 0..visits.len() {
            while let [(arrival, k), later @ ..] = &mut visits[turn..] {
                let sooner = |j: usize| j < *k && stops[j].slot.1 < stops[*k].slot.1;
                let mut passed = later.iter_mut().map(|(_, j)| j);
                let waits = *arrival + waited < stops[*k].not_before;
                let Some(j) = waits.then(|| passed.find(|j| sooner(**j))).flatten() else { break };
                std::mem::swap(j, k);
            }
            let (arrival, k) = visits[turn];
            let start = (arrival + waited).max(stops[k].not_before);
            waits[k] += (start - arrival - waited).max(0.0) / legs.samples() as f64;
            (served.leg_mut(k)[sample], waited) = (start, start - arrival);
        }
    }
    (served, waits)
}

impl Designer<'_> {
    /// Whether anything makes the vehicle wait, so that each arrival depends on those before.
    pub fn waits(&self, stops: &[Request]) -> bool {
        self.rules.waiting.is_some() || stops.iter().any(|stop| stop.not_before.is_finite())
    }

    /// Whether the windows are just the cheapest ones, which `on_seconds` then widens.
    pub fn is_plain(&self, stops: &[Request]) -> bool {
        let free = self.rules.widths.are_free() && self.rules.waiting.is_none();
        free && !stops.iter().any(Request::is_booked)
    }

    /// The ends of a window, widened to whole seconds of the clock unless they are on them.
    pub fn on_seconds(&self, earliest: f64, latest: f64) -> (f64, f64) {
        let phase = self.schedule.clock.rem_euclid(1.0);
        let near = |time: f64| ((time + phase) * 1e4).round() / 1e4;
        (near(earliest).floor() - phase, near(latest).ceil() - phase)
    }

    /// For a vehicle that never waits.
    pub fn on_curves(
        &self,
        curves: &[Curve],
        stops: &[Request],
        out: &mut [Designed],
    ) -> Result<()> {
        out.iter_mut()
            .zip(curves)
            .for_each(|(out, c)| *out = Designed { eta: c.mean, ..Default::default() });
        if !self.is_plain(stops) {
            let Rules { widths, guarantee, .. } = self.rules_for(stops);
            return Frame::new(&widths, self.schedule.clock, guarantee).shape(curves, stops, out);
        }
        let mut known = ((0.0, 0.0), [0.0; 2]);
        for ((curve, stop), out) in curves.iter().zip(stops).zip(out) {
            (out.early, out.late) = stop.weights.risks();
            if known.0 != (out.early, out.late) {
                known = ((out.early, out.late), [out.early, out.late].map(normal::quantile));
            }
            (out.window.earliest, out.window.latest) = curve::ends(curve, known.1);
        }
        Ok(())
    }

    pub fn on_legs(
        &self,
        (legs, model): (&Legs, Model),
        stops: &[Request],
        scratch: &mut Scratch,
        out: &mut [Designed],
    ) -> Result<()> {
        let (rules, waits) = (self.rules_for(stops), self.waits(stops));
        if let (true, Some(price)) = (rules.guarantee && model != Model::Robust, rules.waiting) {
            let why = "{@guarantee} contradicts {option} unless {@method} is robust: when each window \
                       opens is fitted to the past runs, so a new run is not exchangeable with them.";
            let option =
                Value::Option(if price > 0.0 { "wait_cost" } else { "shift" }.into(), vec![]);
            return Err(Error::input(Kind::Contradictory, why).with("option", option));
        }
        let (family, samples) = match model {
            Model::Sample if waits && strays(legs) => {
                return self.waits_as_driven(legs, &rules, stops, scratch, out);
            }
            Model::Sample => {
                return self.design(Route::Samples(legs.matrix()), &rules, stops, scratch, out);
            }
            Model::Robust if waits && rules.waiting.is_none() => {
                return self.robust_after_waits(legs, stops, scratch, out);
            }
            Model::Robust => (Family::Unknown { mean_radius: 0.0, cov_radius: 0.0 }, 0),
            Model::Normal => (Family::Normal, if waits { DRAWS } else { 0 }),
        };
        let (means, loadings) = moments(legs);
        let none = vec![0.0; means.len()];
        let (mean, matrix) = (column(&means), Matrix::Double(loadings.by_leg()));
        let law = Law { family, mean, matrix, own_sd: Some(column(&none)), samples, seed: 0 };
        // A scratch knows its last law by address, which the next run's loadings may well be given.
        self.design(Route::Law(law), &rules, stops, &mut Scratch::default(), out)
    }

    /// Every window that is shaped at all is on some step.
    fn rules_for(&self, stops: &[Request]) -> Rules {
        let mut rules = self.rules.clone();
        if !self.is_plain(stops) {
            rules.widths.step.get_or_insert(1.0);
        }
        rules
    }

    fn design(
        &self,
        route: Route,
        rules: &Rules,
        stops: &[Request],
        scratch: &mut Scratch,
        out: &mut [Designed],
    ) -> Result<()> {
        let (times, cancel) = (&Times { routes: vec![route], first: None }, self.cancel);
        let mut attempt = |rules: &Rules, shift: f64, out: &mut [Designed]| {
            let (schedule, precision) =
                (Schedule { shift, ..self.schedule }, Precision::OfSampling);
            out.fill(Designed::default());
            Task { times, index: 0, stops, schedule, rules, precision, cancel }.run(scratch, out)
        };
        let shift = self.schedule.shift;
        match (attempt(rules, shift.max(0.0), out), rules.waiting) {
            // One run that cannot end in time must not cost the others their windows.
            (Err(error @ Error::Input(_)), Some(price)) if shift.is_finite() => {
                let waiting = Some(price.max(prohibitive(stops)));
                attempt(&Rules { waiting, ..rules.clone() }, f64::INFINITY, out)?;
                let in_time = out.last().is_some_and(|last| last.eta + last.wait <= shift);
                if in_time { Err(error) } else { Ok(()) }
            }
            (outcome, _) => outcome,
        }
    }

    /// When windows open is chosen as if each wait delayed the stops planned after it. Their ends and
    /// risks then come from waiting for those openings in the order of each sample.
    fn waits_as_driven(
        &self,
        legs: &Legs,
        rules: &Rules,
        stops: &[Request],
        scratch: &mut Scratch,
        out: &mut [Designed],
    ) -> Result<()> {
        let (mut held, mut schedule, mut retries) = (stops.to_vec(), self.schedule, 0..RETRIES);
        let (mut served, waits) = loop {
            if rules.waiting.is_some() {
                let planned = Route::Samples(legs.matrix());
                Designer { schedule, ..*self }.design(planned, rules, stops, scratch, out)?;
                for ((held, stop), out) in held.iter_mut().zip(stops).zip(&*out) {
                    held.not_before = stop.not_before.max(out.window.earliest);
                }
            }
            let found = serve_as_driven(legs, &held);
            let overrun = found.0.mean(stops.len() - 1) - self.schedule.shift;
            if rules.waiting.is_none() || overrun <= 0.0 || retries.next().is_none() {
                break found;
            }
            schedule.shift -= 2.0 * overrun + rules.widths.step.unwrap_or(0.0);
        };
        served.between_arrivals();
        let rules = Rules { waiting: rules.waiting.map(|_| prohibitive(stops)), ..rules.clone() };
        let settled = Designer { schedule: Schedule { shift: f64::INFINITY, ..schedule }, ..*self };
        settled.design(Route::Samples(served.matrix()), &rules, &held, scratch, out)?;
        for (out, wait) in out.iter_mut().zip(waits) {
            (out.eta, out.wait) = (out.eta - wait, out.wait + wait);
        }
        Ok(())
    }

    /// The legs' moments do not give those of the times after a wait, but their samples do.
    fn robust_after_waits(
        &self,
        legs: &Legs,
        stops: &[Request],
        scratch: &mut Scratch,
        out: &mut [Designed],
    ) -> Result<()> {
        let mut served = legs.clone();
        serve(legs, stops, |k, starts| served.leg_mut(k).copy_from_slice(starts));
        served.between_arrivals();
        // Nor do moments know that service cannot start sooner, so they are told as if by a slot.
        let widths = Widths { step: self.rules.widths.step.or(Some(1.0)), ..no_rules().widths };
        let (frame, mut floor) =
            (Frame::new(&widths, self.schedule.clock, false), f64::NEG_INFINITY);
        let (mut floors, mut told, mut booked) = (Vec::new(), Vec::new(), Vec::new());
        for &Request { weights, slot: (start, end), not_before } in stops {
            floor = floor.max(not_before);
            let from =
                |start| Request { weights, slot: (start, end), not_before: f64::NEG_INFINITY };
            let last_step = frame.inside((start, end)).1 - self.rules.widths.step.unwrap_or(0.0);
            told.push(from(start.max(frame.down(floor).min(last_step))));
            booked.push(from(if start <= floor { f64::NEG_INFINITY } else { start }));
            floors.push(floor);
        }
        let (mut free, times) = (out.to_vec(), (&served, Model::Robust));
        self.on_legs(times, &told, scratch, out)?;
        // A width that the rules ask for opens sooner, rather than be cut by the slot's end.
        let (Widths { common, least, menu, .. }, mut cut) = (&self.rules.widths, false);
        for ((told, stop), out) in told.iter_mut().zip(stops).zip(&*out) {
            let room = frame.inside(told.slot).1 - frame.inside(told.slot).0;
            let filled = out.window.latest - out.window.earliest >= room - 1e-6;
            if filled && (*common || !menu.is_empty() || room < *least) {
                (told.slot, cut) = (stop.slot, true);
            }
        }
        if cut {
            self.on_legs(times, &told, scratch, out)?;
        }
        Designer { rules: &no_rules(), ..*self }.on_legs(times, &booked, scratch, &mut free)?;
        for (k, out) in out.iter_mut().enumerate() {
            out.early = if out.window.earliest <= floors[k] { 0.0 } else { out.early };
            out.slot_risk = free[k].slot_risk;
            out.wait = (served.mean(k) - legs.mean(k)).max(0.0);
            out.eta -= out.wait;
        }
        Ok(())
    }
}

/// The legs' means, and loadings with a factor for each sample. A mean is negative where a stop is
/// usually served before the one that it follows in the plan.
fn moments(legs: &Legs) -> (Vec<f64>, Legs) {
    let (mut loadings, scale) = (legs.clone(), 1.0 / (legs.samples().max(2) as f64 - 1.0).sqrt());
    let means = loadings.iter_mut().enumerate().map(|(k, loading)| {
        let mean = legs.mean(k);
        loading.iter_mut().for_each(|time| *time = (*time - mean) * scale);
        mean
    });
    (means.collect(), loadings)
}

fn prohibitive(stops: &[Request]) -> f64 {
    let dearest = stops.iter().map(|stop| stop.weights.early.max(stop.weights.late));
    PROHIBITIVE * dearest.fold(0.0, f64::max)
}

fn column(values: &[f64]) -> Matrix<'_> {
    Matrix::Double(ArrayView1::from(values).insert_axis(Axis(1)))
}
