# A trailer starts in the inner corner of a cross, after figure 5.5 of Hermans's thesis.
name: cross

parameters:
  goal: [1.5, 1.5]

horizon: {steps: 50, dt: 0.03}

states:
  x: {initial: -1}
  y: {initial: -1}
  theta: {initial: 0}

inputs:
  vx: {min: -4, max: 4}
  vy: {min: -4, max: 4}

let:
  turn: 2*(vy*cos(theta) - vx*sin(theta))
  miss: sumsq([x, y] - goal)

dynamics:
  ode:
    x: vx + sin(theta)*turn/2
    y: vy - cos(theta)*turn/2
    theta: turn

minimize:
  stage: 0.1*miss + 0.01*(vx^2 + vy^2)
  terminal: 10*miss

position: [x, y]
obstacles:
  - box: {min: [-2.5, -0.25], max: [2.5, 0.25]}
    margin: 0.15
  - box: {min: [-0.25, -2.5], max: [0.25, 2.5]}
    margin: 0.15

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
