# Nonlinear model predictive control: bring a pendulum to a new angle.
name: pendulum

parameters: # set at run time; these are the defaults
  target: 0.5

horizon: {steps: 30, dt: 0.05}

states: # `initial` is the default of the measured state
  angle: {initial: 0}
  rate: {initial: 0, min: -2, max: 2}

inputs:
  torque: {min: -8, max: 8}

dynamics: # or `next:` for a discrete model
  integrator: rk4
  ode:
    angle: rate
    rate: torque - 9.81*sin(angle)

minimize: # the stage cost is summed over the steps
  stage: (angle - target)^2 + 0.01*(torque - prev(torque))^2
  terminal: 10*(angle - target)^2 + rate^2
