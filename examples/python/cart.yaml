# A cart with drag that is to stop at 0. `effort` trades force against distance.
name: cart

parameters: {effort: 0.1, mass: 1}

horizon: {steps: 20, dt: 0.1}

states:
  x: {initial: 1}
  v: {initial: 0}

inputs:
  force: {min: -3, max: 3}

dynamics:
  ode:
    x: v
    v: (force - 0.5*v*sqrt(v^2 + 0.01))/mass

minimize:
  stage: x^2 + 0.1*v^2 + effort*force^2
  terminal: 10*(x^2 + v^2)
