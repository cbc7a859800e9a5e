# For `panoc`, `ipm` and `sqp`: bounds on an input and a state, a row at each step, and one at the end.
parameters: {goal: 1}
horizon: {steps: 40, dt: 0.1}
states: {x: {initial: 0}, v: {initial: 0, max: 1}}
inputs: {u: {min: -2, max: 2}}
dynamics: {ode: {x: v, v: u - sin(x)}, integrator: euler}
minimize: {stage: (x - goal)^2 + 0.1*u^2}
subject_to: {stage: u*v <= 1, terminal: v == 0}
