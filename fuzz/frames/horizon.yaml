name: f
constants: {A: [[1, 2], [0, 3]], n: 2, xs: [0, 1, 3], ys: [1, 0, 2], Z: [[1, 2, 0], [0, 3, 1], [2, 1, 4]], data: [1, 2, 4]}
parameters: {p: 1, values: [2, 1, 3], r: {default: 1, per_stage: true}}
variables: {T: {min: 0.1, guess: 1}}
horizon: {steps: 2, dt: 0.1}
states: {x: {size: 2, initial: [1, 0]}, y: {}}
inputs: {u: {min: -1, max: 1}}
let: {"f(a, b)": a*sumsq(b), "g(a)": "f(a, x) + spline(a, xs, values)"}
dynamics: {ode: {x: A*x, y: u}, integrator: euler}
minimize: {stage: sumsq(x) + (y - r)^2 + u^2, terminal: T^2}
