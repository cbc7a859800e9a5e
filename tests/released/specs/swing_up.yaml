# A cart swings its pole upright and holds it there. The upright pole is unstable, which suits `ipm`.
name: swing_up

constants:
  N: 60
  cart: 1 # mass, kg
  tip: 0.2
  l: 0.8
  g: 9.81

horizon: {steps: N, dt: 0.04}

states:
  x: {initial: 0, min: -1.5, max: 1.5}
  theta: {initial: 0}
  v: {initial: 0}
  omega: {initial: 0}

inputs:
  push: {min: -20, max: 20}

let:
  inertia: cart + tip*sin(theta)^2
  acceleration: (push + tip*sin(theta)*(l*omega^2 + g*cos(theta))) / inertia

dynamics:
  ode:
    x: v
    theta: omega
    v: acceleration
    omega: -(acceleration*cos(theta) + g*sin(theta)) / l

minimize:
  stage: 0.04*(x^2 + 5*(theta - pi)^2 + 0.1*(v^2 + omega^2) + 0.05*push^2)
  terminal: 50*(x^2 + (theta - pi)^2) + 5*(v^2 + omega^2)

solver: {algorithm: ipm, tolerance: 1e-6, feasibility_tolerance: 1e-6}
