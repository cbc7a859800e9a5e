//! A* on a grid of fixed size, laid over the obstacles' own boundary functions.

use crate::scalar::Real;

/// Grid points along each side.
pub const SIDE: usize = 80;
const CELLS: usize = SIDE * SIDE;
const UNSEEN: u16 = u16::MAX;
/// The most points at which a line is tested: between neighbours, and from a cell close to the goal.
const EDGE_SAMPLES: usize = 16;
const GOAL_SAMPLES: usize = 64;

pub type Point<T> = [T; 2];

pub fn distance<T: Real>(a: Point<T>, b: Point<T>) -> T {
    ((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1])).sqrt()
}

/// The obstacles, as the largest ψ at a point.
pub struct Map<T, F> {
    pub measure: F,
    /// The distance between the points at which a line is tested.
    pub resolution: T,
}

impl<T: Real, F: Fn(Point<T>) -> T> Map<T, F> {
    /// The map for a way between two points, if they are finite.
    pub fn between(measure: F, from: Point<T>, to: Point<T>) -> Option<Self> {
        let span = distance(from, to);
        span.is_finite().then(|| Self { measure, resolution: span / T::of(2.0 * SIDE as f64) })
    }

    /// Whether a line is clear. It may start or end just inside a margin, if it goes no deeper than that.
    pub fn is_clear(&self, from: Point<T>, to: Point<T>, at_end: T, most_samples: usize) -> bool {
        let samples = ((distance(from, to) / self.resolution).to_f64() as usize).saturating_add(1).min(most_samples);
        let mut allowed = (self.measure)(from);
        (1..=samples).all(|k| {
            let share = T::of(k as f64 / samples as f64);
            let depth = (self.measure)([share.fma(to[0] - from[0], from[0]), share.fma(to[1] - from[1], from[1])]);
            let is_passable = depth <= allowed.max(at_end);
            allowed = allowed.min(depth);
            is_passable
        })
    }
}

/// How a search ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// From this cell the goal can be seen, close by.
    Found(usize),
    /// The start is walled in.
    Enclosed,
    /// A way round may lie beyond the grid.
    TooSmall,
}

/// Where a grid lies. The start of the search is exactly on one of its points.
#[derive(Clone, Copy)]
pub struct Frame<T> {
    origin: Point<T>,
    pub spacing: T,
    start: usize,
}

impl<T: Real> Frame<T> {
    /// A grid that is `width` wide, centered between two points.
    pub fn new(from: Point<T>, to: Point<T>, width: T) -> Self {
        let spacing = width / T::of(SIDE as f64);
        let index = |axis: usize| {
            ((SIDE as f64 / 2.0 + 0.5 * ((from[axis] - to[axis]) / spacing).to_f64()) as usize).min(SIDE - 1)
        };
        let origin = [0, 1].map(|axis| from[axis] - spacing * T::of(index(axis) as f64));
        Self { origin, spacing, start: index(1) * SIDE + index(0) }
    }

    pub fn point(&self, cell: usize) -> Point<T> {
        [
            self.spacing.fma(T::of((cell % SIDE) as f64), self.origin[0]),
            self.spacing.fma(T::of((cell / SIDE) as f64), self.origin[1]),
        ]
    }
}

fn neighbours(cell: usize) -> impl Iterator<Item = usize> {
    let (column, row) = (cell % SIDE, cell / SIDE);
    let candidates = [
        (column > 0, cell.wrapping_sub(1)),
        (column + 1 < SIDE, cell + 1),
        (row > 0, cell.wrapping_sub(SIDE)),
        (row + 1 < SIDE, cell + SIDE),
    ];
    candidates.into_iter().filter_map(|(exists, cell)| exists.then_some(cell))
}

#[derive(Clone)]
pub struct Grid {
    /// Moves from the start.
    moves: [u16; CELLS],
    /// The cell that each one was reached from.
    parents: [u16; CELLS],
    /// With unit moves and the taxicab estimate, a move raises a path's bound by 0 or 2. The open cells are
    /// therefore two stacks, which grow from the two ends of this array. A cell is in each at most once.
    open: [u16; 2 * CELLS],
}

impl Grid {
    pub const EMPTY: Self = Self { moves: [0; CELLS], parents: [0; CELLS], open: [0; 2 * CELLS] };

    pub fn search<T: Real>(&mut self, map: &Map<T, impl Fn(Point<T>) -> T>, frame: Frame<T>, goal: Point<T>) -> Search {
        let target = [0, 1].map(|axis| (((goal[axis] - frame.origin[axis]) / frame.spacing).to_f64() + 0.5) as usize);
        let estimate = |cell: usize| (cell % SIDE).abs_diff(target[0]) + (cell / SIDE).abs_diff(target[1]);
        let (at_goal, mut reached_edge) = ((map.measure)(goal), false);
        self.moves.fill(UNSEEN);
        (self.moves[frame.start], self.open[0]) = (0, frame.start as u16);
        let (mut now, mut later, mut bound) = (1, 0, estimate(frame.start));
        while now + later > 0 {
            if now == 0 {
                self.open.copy_within(2 * CELLS - later.., 0);
                (now, later, bound) = (later, 0, bound + 2);
            }
            now -= 1;
            let cell = usize::from(self.open[now]);
            let moves = self.moves[cell];
            if usize::from(moves) + estimate(cell) < bound {
                continue;
            }
            if estimate(cell) <= 2 && map.is_clear(frame.point(cell), goal, at_goal, GOAL_SAMPLES) {
                return Search::Found(cell);
            }
            reached_edge |= neighbours(cell).count() < 4;
            for next in neighbours(cell) {
                if moves + 1 < self.moves[next]
                    && map.is_clear(frame.point(cell), frame.point(next), T::ZERO, EDGE_SAMPLES)
                {
                    (self.moves[next], self.parents[next]) = (moves + 1, cell as u16);
                    let stack = if estimate(next) < estimate(cell) { &mut now } else { &mut later };
                    *stack += 1;
                    self.open[if estimate(next) < estimate(cell) { now - 1 } else { 2 * CELLS - later }] = next as u16;
                }
            }
        }
        if reached_edge { Search::TooSmall } else { Search::Enclosed }
    }

    /// The path from a cell back to the start.
    pub fn path_from(&self, cell: usize) -> impl Iterator<Item = usize> + Clone {
        core::iter::successors(Some(cell), |&cell| (self.moves[cell] > 0).then(|| usize::from(self.parents[cell])))
    }
}
