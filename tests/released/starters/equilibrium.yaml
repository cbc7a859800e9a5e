# Equilibrium constraints: push a block against dry friction. The solver finds when it sticks and slides.
name: block

horizon: {steps: 60, dt: 0.05}

states:
  x: {initial: 0}
  v: {initial: 0}

inputs:
  push: {min: -5, max: 5}

algebraic: # at `min` while v > 0, at `max` while v < 0, and between them while v = 0
  friction: {min: -1, max: 1, complements: v}

dynamics:
  integrator: implicit_euler
  ode:
    x: v
    v: push + friction

minimize:
  stage: 0.05*((x - 1)^2 + 0.05*push^2)
  terminal: 10*((x - 1)^2 + v^2)
