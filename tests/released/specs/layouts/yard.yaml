# A trailer among boxes and discs, with long steps, after figure 5.3b of Hermans's thesis.
name: yard

parameters:
  goal: [24, 14]

horizon: {steps: 50, dt: 0.2}

states:
  x: {initial: 0}
  y: {initial: 0}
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
  - box: {min: [4, -2], max: [8, 6]}
    margin: 0.7
  - box: {min: [14, 8], max: [19, 16]}
    margin: 0.7
  - circle: {center: [12, 3], radius: 2.5}
    margin: 0.7
  - circle: {center: [9, 12], radius: 2}
    margin: 0.7

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
