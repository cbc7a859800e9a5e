# A driven cart pushes a loose box to a target. It can push but never pull, and only while the two touch.
name: pushing

constants:
  N: 100
  dt: 3 / N

parameters:
  target: 2

horizon: {steps: N, dt: dt}

states:
  cart: {initial: 0}
  box: {initial: 0.5}
  cart_speed: {initial: 0}
  box_speed: {initial: 0}

inputs:
  drive: {min: -6, max: 6}

algebraic:
  contact: {min: 0, complements: box - cart}

dynamics:
  integrator: implicit_euler
  ode:
    cart: cart_speed
    box: box_speed
    cart_speed: drive - contact
    box_speed: contact - 1.5*box_speed

minimize:
  stage: dt * ((box - target)^2 + 0.1*drive^2)
  terminal: 10*((box - target)^2 + cart^2 + cart_speed^2)

solver: {algorithm: nip, tolerance: 1e-4, feasibility_tolerance: 1e-4}
