# A trailer starts at the bottom of a deep U, which is one nonconvex polygon.
name: pocket

parameters:
  goal: [6, 0]

horizon: {steps: 50, dt: 0.03}

states:
  x: {initial: 3}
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
  - polygon: [[-3, 1], [4, 1], [4, -1], [-3, -1], [-3, -1.5], [4.5, -1.5], [4.5, 1.5], [-3, 1.5]]
    margin: 0.2

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
