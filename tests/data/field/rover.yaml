# A box lies between a vehicle and its goal, and its horizon is too short to see round it.
name: rover
parameters: {goal: [4, 0]}
horizon: {steps: 5, dt: 0.2}
states: {x: {initial: 0}, y: {initial: 0}}
inputs: {vx: {min: -1, max: 1}, vy: {min: -1, max: 1, initial: 0}}
dynamics: {ode: {x: vx, y: vy}, integrator: euler}
minimize: {stage: "sumsq((x, y) - goal) + 0.1*(vx^2 + vy^2) + 0.1*(vy - prev(vy))^2"}
position: [x, y]
obstacles: [{box: {min: [1.5, -1.5], max: [2.5, 1.5]}, margin: 0.1}]
navigation: {goal: goal}
solver: {algorithm: panoc}
