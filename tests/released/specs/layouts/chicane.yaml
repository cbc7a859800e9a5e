# A bicycle between two long wedges, after figure 5.2 of Hermans's thesis.
name: chicane

parameters:
  goal: [8, 0]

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
  - polygon: [[1.5, -3], [3.5, -3], [2.5, 0.8]]
    margin: 0.15
  - polygon: [[4.5, 3], [6.5, 3], [5.5, -0.8]]
    margin: 0.15

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
