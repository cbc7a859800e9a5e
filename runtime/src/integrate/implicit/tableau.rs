//! The collocation methods Gauss-Legendre and Radau IIA.

const ROOT_3: f64 = 1.732_050_807_568_877_2;
const ROOT_6: f64 = 2.449_489_742_783_178;

/// One stage. The unknowns are the stages' changes of the state, so a stiff slope never multiplies their errors.
pub struct Stage {
    /// The share of a substep that lies before it.
    pub time: f64,
    /// Its row in the inverse of Butcher's matrix, which makes its slope of the changes.
    pub derivative: [f64; 3],
    /// The weight of its change in the next state, and of its integrand in the integral.
    pub result: f64,
    pub quadrature: f64,
}

pub const GAUSS: [Stage; 2] = [
    Stage { time: 0.5 - ROOT_3 / 6.0, derivative: [3.0, 2.0 * ROOT_3 - 3.0, 0.0], result: -ROOT_3, quadrature: 0.5 },
    Stage { time: 0.5 + ROOT_3 / 6.0, derivative: [-2.0 * ROOT_3 - 3.0, 3.0, 0.0], result: ROOT_3, quadrature: 0.5 },
];

pub const RADAU: [Stage; 3] = [
    Stage {
        time: (4.0 - ROOT_6) / 10.0,
        derivative: [2.0 + ROOT_6 / 2.0, 29.0 * ROOT_6 / 30.0 - 1.2, 0.4 - 4.0 * ROOT_6 / 15.0],
        result: 0.0,
        quadrature: (16.0 - ROOT_6) / 36.0,
    },
    Stage {
        time: (4.0 + ROOT_6) / 10.0,
        derivative: [-29.0 * ROOT_6 / 30.0 - 1.2, 2.0 - ROOT_6 / 2.0, 0.4 + 4.0 * ROOT_6 / 15.0],
        result: 0.0,
        quadrature: (16.0 + ROOT_6) / 36.0,
    },
    Stage {
        time: 1.0,
        derivative: [8.0 * ROOT_6 / 3.0 - 1.0, -8.0 * ROOT_6 / 3.0 - 1.0, 5.0],
        result: 1.0,
        quadrature: 1.0 / 9.0,
    },
];
