# A trailer winds through three walls inside a closed yard.
name: maze

parameters:
  goal: [9, 5]

horizon: {steps: 50, dt: 0.03}

states:
  x: {initial: 1}
  y: {initial: 1}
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
  - box: {min: [-0.5, -0.5], max: [10.5, 0]}
    margin: 0.2
  - box: {min: [-0.5, 6], max: [10.5, 6.5]}
    margin: 0.2
  - box: {min: [-0.5, -0.5], max: [0, 6.5]}
    margin: 0.2
  - box: {min: [10, -0.5], max: [10.5, 6.5]}
    margin: 0.2
  - box: {min: [2.2, -0.5], max: [2.7, 4.3]}
    margin: 0.2
  - box: {min: [4.8, 1.7], max: [5.3, 6.5]}
    margin: 0.2
  - box: {min: [7.3, -0.5], max: [7.8, 4.3]}
    margin: 0.2

navigation: {goal: goal}

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
