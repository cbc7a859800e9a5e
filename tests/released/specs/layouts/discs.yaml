# A bicycle among discs and a box, after figure 5.3a of Hermans's thesis.
name: discs

parameters:
  goal: [4.5, 2]

horizon: {steps: 50, dt: 0.03}

states:
  x: {initial: 0}
  y: {initial: 0}
  theta: {initial: 0.5}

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
  - circle: {center: [1.3, 0.5], radius: 0.5}
    margin: 0.1
  - circle: {center: [3.3, 1.8], radius: 0.5}
    margin: 0.1
  - box: {min: [2.2, -0.8], max: [3.2, 0.5]}
    margin: 0.1

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
