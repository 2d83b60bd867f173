//! `_core.Day`: routes on a clock. The records of `routing/day.py` are read by field name.

use numpy::{PyArray2, ToPyArray};
use pyo3::prelude::*;
use whenabouts_core::Error;
use whenabouts_core::routing::day::{self, Budgets, Offer, Replay, Sampling, Stop, Vehicle};
use whenabouts_core::routing::heuristic::Effort;
use whenabouts_core::times::Pace;

use crate::call::{interruptible, raise};
use crate::heuristic::{goal_of, reporting};
use crate::instance::Instance;

type Routes = Vec<Vec<usize>>;
type Offers = (Vec<i64>, Vec<i64>, Vec<f64>, Vec<f64>);

#[derive(FromPyObject)]
struct Stops {
    opens: Vec<f64>,
    closes: Vec<f64>,
    pause: Vec<f64>,
    first: Vec<usize>,
    beyond: Vec<usize>,
}

#[derive(FromPyObject)]
struct Vehicles {
    start: Vec<usize>,
    end: Vec<usize>,
    leaves: Vec<f64>,
    delayed: Vec<bool>,
    slowness: Vec<f64>,
    capacity: Vec<f64>,
}

#[derive(FromPyObject)]
struct Limits {
    budgets: Vec<f64>,
    total: f64,
}

#[derive(FromPyObject)]
struct Work {
    seconds: f64,
    iterations: Option<u64>,
    seed: u64,
    threads: usize,
}

impl Stops {
    fn at(&self, k: usize) -> Option<Stop> {
        Some(Stop {
            slot: [*self.opens.get(k)?, *self.closes.get(k)?],
            pause: *self.pause.get(k)?,
            vehicles: *self.first.get(k)?..*self.beyond.get(k)?,
        })
    }
}

impl Vehicles {
    fn at(&self, k: usize) -> Option<Vehicle> {
        Some(Vehicle {
            start: *self.start.get(k)?,
            end: *self.end.get(k)?,
            leaves: *self.leaves.get(k)?,
            delayed: *self.delayed.get(k)?,
            slowness: *self.slowness.get(k)?,
            capacity: *self.capacity.get(k)?,
        })
    }
}

#[pyclass(frozen, module = "whenabouts._core")]
pub struct Day {
    day: day::Day,
    nodes: usize,
}

#[pymethods]
impl Day {
    #[new]
    fn new(
        instance: &Instance,
        customers: usize,
        stops: Stops,
        vehicles: Vehicles,
        pace: (Vec<f64>, Vec<f64>),
        delays: Vec<f64>,
        sampling: (bool, usize, u64),
    ) -> PyResult<Self> {
        let stops: Vec<Stop> = (0..).map_while(|k| stops.at(k)).collect();
        let (nodes, vehicles) = (stops.len(), (0..).map_while(|k| vehicles.at(k)).collect());
        let (pace, (lognormal, draws, seed)) =
            (Pace::new(pace.0, pace.1).map_err(raise)?, sampling);
        let (instance, sampling) = (instance.0.clone(), Sampling { lognormal, draws, seed });
        let day = day::Day::new(instance, customers, (stops, vehicles), (pace, delays), sampling);
        Ok(Self { day: day.map_err(raise)?, nodes })
    }

    fn durations(&self, routes: Routes) -> PyResult<Vec<f64>> {
        self.day.check(&routes).map_err(raise)?;
        Ok(routes.iter().enumerate().map(|(k, route)| self.day.duration(k, route)).collect())
    }

    fn fits(&self, routes: Routes, limits: Limits) -> PyResult<bool> {
        let budgets = self.budgets(limits)?;
        Ok(self.day.check(&routes).is_ok() && self.day.fits(&routes, &budgets))
    }

    fn at_risk(&self, py: Python<'_>, routes: Routes) -> PyResult<Vec<usize>> {
        let mut nodes = self.along(py, &routes, Replay::at_risk)?;
        nodes.sort_unstable();
        Ok(nodes)
    }

    fn risks(&self, py: Python<'_>, routes: Routes) -> PyResult<Vec<f64>> {
        let mut risks = vec![f64::NAN; self.nodes];
        for (node, risk) in self.along(py, &routes, Replay::risks)? {
            risks[node] = risks[node].max(risk);
        }
        Ok(risks)
    }

    fn draws<'py>(
        &self,
        py: Python<'py>,
        vehicle: usize,
        route: Vec<usize>,
        served: bool,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        self.day.check_customers(&route).map_err(raise)?;
        if vehicle >= self.day.vehicles() {
            return Err(raise(Error::invalid("there is no vehicle {k}").count("k", vehicle)));
        }
        Ok(py.detach(|| Replay::new(&self.day).draws(vehicle, &route, served)).to_pyarray(py))
    }

    fn hopeless(&self, py: Python<'_>) -> PyResult<Vec<(usize, f64)>> {
        interruptible(py, f64::INFINITY, |cancel| Ok(day::hopeless(&self.day, cancel)))
    }

    #[expect(clippy::too_many_arguments)]
    fn improve(
        &self,
        py: Python<'_>,
        goal: &str,
        width: &Bound<'_, PyAny>,
        start: Routes,
        limits: Limits,
        effort: Work,
        tick: Py<PyAny>,
    ) -> PyResult<(Routes, Option<PyErr>)> {
        self.day.check(&start).map_err(raise)?;
        let (goal, budgets) = (goal_of(goal, width)?, self.budgets(limits)?);
        let Work { seconds, iterations, seed, threads } = effort;
        let effort = Effort { iterations, seconds, seed, threads };
        Ok(reporting(py, &tick, |cancel, report| {
            day::improve((&self.day, &budgets), goal, &start, effort, cancel, report)
        }))
    }

    fn offers(
        &self,
        py: Python<'_>,
        routes: Routes,
        orders: Vec<usize>,
        slots: Vec<[f64; 2]>,
        threads: usize,
    ) -> PyResult<Offers> {
        self.day.check(&routes).map_err(raise)?;
        self.day.check_customers(&[routes.concat(), orders.clone()].concat()).map_err(raise)?;
        let effort = 1e3 * (self.nodes * orders.len() * slots.len()) as f64;
        let found = interruptible(py, effort, |cancel| {
            day::offers(&self.day, &routes, (&orders, &slots), threads, cancel)
        })?;
        let row =
            |Offer { vehicle, place, longer, late }| (vehicle as i64, place as i64, longer, late);
        let rows = found.into_iter().flatten().map(|offer| offer.map(row));
        Ok(rows.map(|row| row.unwrap_or((-1, -1, f64::NAN, f64::NAN))).collect())
    }
}

impl Day {
    fn budgets(&self, Limits { budgets, total }: Limits) -> PyResult<Budgets> {
        match budgets.len() == self.day.vehicles() {
            true => Ok(Budgets { each: budgets, total }),
            false => Err(raise(Error::invalid("expected a budget for each vehicle"))),
        }
    }

    /// What `find` gives for each route, all in one list.
    fn along<'a, T: Send>(
        &'a self,
        py: Python<'_>,
        routes: &Routes,
        find: impl Fn(&mut Replay<'a>, usize, &[usize]) -> Vec<T> + Send,
    ) -> PyResult<Vec<T>> {
        self.day.check(routes).map_err(raise)?;
        Ok(py.detach(move || {
            let mut replay = Replay::new(&self.day);
            routes.iter().enumerate().flat_map(|(k, route)| find(&mut replay, k, route)).collect()
        }))
    }
}
