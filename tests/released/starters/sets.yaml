# A quadratic cost with a nonconvex set: a thruster is either off or above its least thrust.
name: thruster

horizon: {steps: 15}

states:
  x: {size: 2, initial: [2, 0]} # position and speed

inputs: [thrust]

dynamics:
  next:
    x: (x[0] + 0.3*x[1], x[1] + 0.3*thrust)

minimize:
  stage: sumsq(x) + 0.1*thrust^2
  terminal: 10*sumsq(x)

subject_to: # also finite, ball, cardinality, complementarity and more
  - thrust in union(box(-2, -0.5), finite([0]), box(0.5, 2))
