# For `nip`.
parameters: {goal: 1}
horizon: {steps: 40, dt: 0.1}
states: {x: {initial: 0}, v: {initial: 0}}
inputs: {u: {min: -2, max: 2}}
algebraic: {friction: {min: -1, max: 1, complements: v}}
dynamics: {ode: {x: v, v: u + friction}, integrator: implicit_euler}
minimize: {stage: (x - goal)^2 + 0.1*u^2}
