# Holds a pendulum at an angle, against a load that an estimator has found.
name: holder

parameters: {target: 0.5, load: 0}

horizon: {steps: 20, dt: 0.05}

states:
  angle: {initial: 0}
  rate: {initial: 0}

inputs:
  torque: {min: -8, max: 8}

dynamics:
  ode:
    angle: rate
    rate: torque + load - 9.81*sin(angle)

minimize:
  stage: (angle - target)^2 + 0.02*rate^2 + 0.001*(torque + load - 9.81*sin(target))^2
  terminal: 10*(angle - target)^2 + rate^2
