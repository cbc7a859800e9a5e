# A bicycle among convex polygons, after figure 5.2 of Hermans's thesis.
name: polygons

parameters:
  goal: [8, 3]

horizon: {steps: 50, dt: 0.05}

states:
  x: {initial: 0}
  y: {initial: 0}
  theta: {initial: 0}

inputs:
  v: {min: -0.1, max: 4}
  delta: {min: -pi/3, max: pi/3}

let:
  miss: sumsq([x, y] - goal)

dynamics:
  ode:
    x: v*cos(theta)
    y: v*sin(theta)
    theta: 2*v*tan(delta)

minimize:
  stage: 0.1*miss + 0.01*v^2 + 0.1*delta^2
  terminal: 10*miss

position: [x, y]
obstacles:
  - polygon: [[1.5, -1], [3, -0.5], [2.8, 1.2], [1.8, 1]]
    margin: 0.15
  - polygon: [[4, 2], [5.5, 1.2], [6, 3], [5, 3.8], [4.2, 3.3]]
    margin: 0.15
  - polygon: [[4, -1], [6.5, -1], [5.5, 0.2]]
    margin: 0.15

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
