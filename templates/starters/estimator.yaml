# Moving-horizon estimation: a pendulum's state and an unknown load, from its angle alone.
name: estimator

parameters:
  measured: # the angle at each node, oldest first
    per_stage: true
    default: [[0.31], [0.27], [0.27], [0.22], [0.14], [0.11], [0.01], [-0.04], [-0.11], [-0.18], [-0.21]]
  torque: {per_stage: true, default: 0} # what was applied from each node on
  prior: [0.3, 0, 0] # the earlier estimate of the first node's angle and rate, and of the load

variables:
  load: {}

horizon: {steps: 10, dt: 0.05}

states: # without `initial`, the start is free
  angle: {guess: measured}
  rate: {}

dynamics:
  ode:
    angle: rate
    rate: torque + load - 9.81*sin(angle)

minimize:
  initial: quad([angle, rate, load] - prior, diag([1, 0.01, 0.001])) # the arrival cost
  stage: (angle - measured)^2
  terminal: (angle - measured)^2
