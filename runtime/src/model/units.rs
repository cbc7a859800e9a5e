//! The units that a solver works in, where they are not the spec's.

use super::Shape;

/// A variable is `center + size·x` in the spec for the solver's `x`. Rows and the cost have only a size. Sizes are
/// powers of two, so that they round nothing.
#[derive(Clone, Copy, Debug)]
pub struct Units<'a> {
    /// For each state, and then each input. A state's size is also that of its dynamics.
    pub sizes: &'a [f64],
    pub centers: &'a [f64],
    /// For each row of a step, and then each terminal one.
    pub rows: &'a [f64],
    pub cost: f64,
}

impl Units<'_> {
    /// The size of a variable, a row or a defect, by its place among the multipliers.
    #[inline(always)]
    pub fn size(&self, shape: &Shape, place: usize) -> f64 {
        if place < shape.variables() {
            self.sizes[place % shape.stride()]
        } else if place < shape.bounded() {
            self.rows[shape.pattern_of(place - shape.variables())]
        } else {
            self.sizes[(place - shape.bounded()) % shape.states.max(1)]
        }
    }

    #[inline(always)]
    pub fn center(&self, shape: &Shape, variable: usize) -> f64 {
        self.centers[variable % shape.stride()]
    }
}
