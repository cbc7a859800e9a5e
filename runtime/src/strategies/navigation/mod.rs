//! Navigation in closed loop (Hermans, section 3.3): hold still when the plan is unsafe, and aim for the
//! corners of a grid path when it is stuck behind an obstacle.

mod grid;

use crate::methods::{Rule, Stagnation};
use crate::model::Fault;
use crate::scalar::Real;
use grid::{Frame, Grid, Map, Point, Search, distance};

/// Ticks without progress after which the plan counts as stuck, and ticks between two searches.
const PATIENCE: u32 = 2;
const SEARCH_INTERVAL: u32 = 15;
/// How often a grid may double in width.
const GROWTHS: usize = 6;
/// The corners of a route that are kept.
const WAYPOINTS: usize = 48;
/// For the distance that plans leave to their target, which may shrink slowly while the vehicle turns.
const APPROACH: Rule = Rule { share: 0.995, adds_up: true };
/// A goal that moves by this share of its distance is a new one, and not the same one drifting.
const NEW_GOAL: f64 = 0.1;
/// A waypoint within this many grid spacings has been reached: about one diagonal.
const REACHED: f64 = 1.5;
/// The first grid's width, beside the distance to the goal.
const FIRST_WIDTH: f64 = 1.5;
/// The most points at which a line of sight is tested: to a target, and across one grid.
const SIGHT_SAMPLES: usize = 4 * grid::SIDE;
const CORNER_SAMPLES: usize = 2 * grid::SIDE;

/// What a tick's first input does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guidance {
    /// It drives towards the goal.
    Direct,
    /// It drives towards a waypoint.
    Detour,
    /// It holds the vehicle still: the plan is unsafe, or there is no route.
    Holding,
}

impl Guidance {
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Direct, Self::Detour, Self::Holding];
}

/// The state of navigation between ticks. A new one is all zeros.
#[derive(Clone)]
pub struct Navigator<T> {
    grid: Grid,
    /// The corners of the route, the nearest one last.
    waypoints: [Point<T>; WAYPOINTS],
    remaining: usize,
    /// The spacing of the grid that gave them.
    spacing: T,
    /// The goal that has been checked for a route, if `has_goal`.
    goal: Point<T>,
    has_goal: bool,
    is_walled_off: bool,
    /// How near a plan has come to the present target.
    approach: Stagnation<T>,
    since_search: u32,
}

impl<T: Real> Default for Navigator<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Real> Navigator<T> {
    pub const fn new() -> Self {
        let (origin, zero) = ([T::ZERO; 2], T::ZERO);
        Self {
            grid: Grid::EMPTY,
            waypoints: [origin; WAYPOINTS],
            remaining: 0,
            spacing: zero,
            goal: origin,
            has_goal: false,
            is_walled_off: false,
            approach: Stagnation::with_record(zero),
            since_search: 0,
        }
    }

    /// The waypoint that the vehicle aims for, if it is on a detour.
    pub fn waypoint(&self) -> Option<[T; 2]> {
        self.waypoints[..self.remaining].last().copied()
    }

    /// Before a tick's solve: the point to drive towards, or why there is no route. `depth` is the largest ψ at a point.
    pub(crate) fn aim(
        &mut self,
        depth: impl Fn(Point<T>) -> T,
        here: Point<T>,
        goal: Point<T>,
        tolerance: T,
    ) -> Result<(Point<T>, Guidance), Fault> {
        self.since_search = self.since_search.saturating_add(1);
        // Whatever is not finite is the solver's to report.
        let map = Map::between(depth, here, goal);
        if let Some(fault) = map.as_ref().and_then(|map| self.review(map, here, goal, tolerance)) {
            return Err(fault);
        }
        let target = self.waypoint().filter(|_| map.is_some()).unwrap_or(goal);
        Ok((target, if self.remaining > 0 { Guidance::Detour } else { Guidance::Direct }))
    }

    /// After the solve, whose plan got to `end`: looks for another route if plans are stuck, and says whether it did.
    pub(crate) fn reroute(&mut self, depth: impl Fn(Point<T>) -> T, [here, end, target, goal]: [Point<T>; 4]) -> bool {
        let Some(map) = Map::between(depth, here, goal).filter(|map| self.is_stuck(map, end, target)) else {
            return false;
        };
        self.is_walled_off = !self.find_route(&map, here, goal);
        true
    }

    /// Checks the goal, and passes the waypoints that are done with. Returns why there is no route.
    fn review(
        &mut self,
        map: &Map<T, impl Fn(Point<T>) -> T>,
        here: Point<T>,
        goal: Point<T>,
        tolerance: T,
    ) -> Option<Fault> {
        if (map.measure)(goal) > tolerance {
            self.has_goal = false;
            return Some(Fault::GoalBlocked);
        }
        let sees = |to: Point<T>| map.is_clear(here, to, (map.measure)(to), SIGHT_SAMPLES);
        let is_new = !self.has_goal || self.goal != goal;
        if is_new || self.is_walled_off && self.since_search >= SEARCH_INTERVAL {
            // The solver gets its chance first, unless a detour is under way.
            let was_on_detour = self.remaining > 0;
            self.is_walled_off = !sees(goal) && !self.find_route(map, here, goal);
            self.remaining = if was_on_detour && !sees(goal) { self.remaining } else { 0 };
            if !self.has_goal || distance(self.goal, goal) > T::of(NEW_GOAL) * distance(here, goal) {
                self.approach = Stagnation::default();
            }
            (self.goal, self.has_goal, self.since_search) =
                (goal, true, if self.is_walled_off { 0 } else { SEARCH_INTERVAL });
        }
        while let Some(waypoint) = self.waypoint() {
            let after = if self.remaining > 1 { self.waypoints[self.remaining - 2] } else { goal };
            if !(distance(here, waypoint) <= T::of(REACHED) * self.spacing || sees(after)) {
                break;
            }
            (self.remaining, self.approach) = (self.remaining - 1, Stagnation::default());
        }
        self.is_walled_off.then_some(Fault::WalledOff)
    }

    /// Whether plans have stopped coming nearer to a target that is out of their sight.
    fn is_stuck(&mut self, map: &Map<T, impl Fn(Point<T>) -> T>, end: Point<T>, target: Point<T>) -> bool {
        self.approach.observe(APPROACH, distance(end, target), false) >= PATIENCE
            && self.since_search >= SEARCH_INTERVAL
            && !map.is_clear(end, target, (map.measure)(target), SIGHT_SAMPLES)
    }

    /// Searches ever wider grids, and keeps the path's corners as waypoints. Says whether there is a path.
    fn find_route(&mut self, map: &Map<T, impl Fn(Point<T>) -> T>, here: Point<T>, goal: Point<T>) -> bool {
        (self.remaining, self.since_search, self.approach) = (0, 0, Stagnation::default());
        let mut width = T::of(FIRST_WIDTH) * distance(here, goal);
        for _ in 0..=GROWTHS {
            let frame = Frame::new(here, goal, width);
            match self.grid.search(map, frame, goal) {
                Search::Found(cell) => {
                    self.keep_corners(map, frame, cell, goal);
                    return true;
                }
                Search::TooSmall if self.grid.search(map, Frame::new(goal, here, width), here) != Search::Enclosed => {
                    width += width
                }
                Search::TooSmall | Search::Enclosed => break,
            }
        }
        false
    }

    /// Walks back from the goal, and keeps each point after which the last one kept goes out of sight.
    fn keep_corners(&mut self, map: &Map<T, impl Fn(Point<T>) -> T>, frame: Frame<T>, last: usize, goal: Point<T>) {
        let (mut anchor, mut previous) = (goal, goal);
        self.spacing = frame.spacing;
        for point in self.grid.path_from(last).map(|cell| frame.point(cell)) {
            if !map.is_clear(point, anchor, (map.measure)(anchor), CORNER_SAMPLES) && previous != anchor {
                if self.remaining == WAYPOINTS {
                    // The far end of a long route is found again on the way.
                    self.waypoints.copy_within(1.., 0);
                    self.remaining -= 1;
                }
                (self.waypoints[self.remaining], anchor) = (previous, previous);
                self.remaining += 1;
            }
            previous = point;
        }
    }
}
