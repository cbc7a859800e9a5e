# Real time, with an implicit step and an algebraic variable.
name: swing
parameters: {goal: 1}
horizon: {steps: 8, dt: 0.2}
states: {q: {size: 2, initial: [0.1, 0]}}
inputs: {torque: {min: -2, max: 2}}
algebraic: {drag: {zero: "drag + drag^3 - q[1]"}}
dynamics: {ode: {q: ["q[1]", "torque - sin(q[0]) - drag"]}, integrator: implicit_euler}
minimize: {stage: "(q[0] - goal)^2 + 0.1*torque^2"}
solver: {real_time: true}
