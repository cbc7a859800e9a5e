//! Who watches a solve: for its deadline, and on the command line for its log.

/// Only the command line's builds have a log. In any other, nothing of it is compiled.
const HAS_LOG: bool = cfg!(feature = "log");

/// A number that a method reports about an iteration, in the solver's units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Figure {
    /// What the method minimizes, which inside a subproblem includes its penalties.
    Cost,
    Primal,
    Dual,
    /// The share of its step that led to the iterate, or a proximal method's step size.
    Step,
    Penalty,
    Barrier,
}

impl Figure {
    pub const ALL: [Self; 6] = [Self::Cost, Self::Primal, Self::Dual, Self::Step, Self::Penalty, Self::Barrier];
}

/// Watches a solve between its iterations.
pub trait Observer<T> {
    /// Whether the deadline has passed.
    fn expired(&mut self) -> bool;

    fn log(&mut self) -> Option<&mut dyn Log<T>> {
        None
    }
}

/// Receives what is known of each iterate, by the number of iterations that led to it.
pub trait Log<T> {
    fn figure(&mut self, iteration: u32, figure: Figure, value: T);

    fn event(&mut self, iteration: u32, what: &'static str);
}

impl<T, F: FnMut() -> bool> Observer<T> for F {
    fn expired(&mut self) -> bool {
        self()
    }
}

impl<T> dyn Observer<T> + '_ {
    /// Computes the `figures` only if there is a log. That must change nothing that the solve reads.
    #[inline(always)]
    pub fn show<const N: usize>(&mut self, iteration: u32, figures: impl FnOnce() -> [(Figure, T); N]) {
        if HAS_LOG && let Some(log) = self.log() {
            figures().into_iter().for_each(|(figure, value)| log.figure(iteration, figure, value));
        }
    }

    #[inline(always)]
    pub fn tell(&mut self, iteration: u32, what: &'static str) {
        if HAS_LOG && let Some(log) = self.log() {
            log.event(iteration, what);
        }
    }
}
