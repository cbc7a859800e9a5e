name: f
constants: {n: 2, xs: [0, 1, 3], ys: [1, 0, 2], data: [1, 2, 4]}
parameters: {p: 1, values: [2, 1, 3]}
variables: {T: {min: 0.1, guess: 1}}
horizon: {steps: 2, duration: T}
states: {y: {initial: 1}}
inputs: {u: {min: -1, max: 1}}
algebraic: {z: {zero: z + z^3 - y}}
let: {"f(a, b)": a*sumsq(b), "g(a)": "f(a, y) + spline(a, xs, values)"}
dynamics: {ode: {y: u - z}, integrator: radau}
minimize: {integral: y^2 + u^2, terminal: T}
