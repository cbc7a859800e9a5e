# A relay drives an oscillator with the opposite sign of its output, and can slide along zero.
name: relay

constants:
  N: 100
  dt: 4 / N

parameters:
  target: 0.8

horizon: {steps: N, dt: dt}

states:
  x: {initial: -1}
  v: {initial: 0}

inputs:
  u: {min: -3, max: 3}

algebraic:
  switch: {min: -1, max: 1, complements: x + 0.5*v}

dynamics:
  integrator: implicit_euler
  ode:
    x: v
    v: -x - 0.2*v + switch + u

minimize:
  stage: dt * ((x - target)^2 + 0.1*u^2)
  terminal: 5*((x - target)^2 + v^2)

solver: {algorithm: nip, tolerance: 1e-4, feasibility_tolerance: 1e-4}
