# A quadcopter flies around a pillar, within limits on its speed and its tilt.
name: drone

constants:
  N: 30
  g: 9.81

parameters:
  goal: [3, 3, 1.5]

horizon: {steps: N, dt: 0.1}

states:
  p: {size: 3, initial: [0, 0.3, 1]}
  v: {size: 3, initial: 0}
  angles: {size: 3, initial: 0} # roll, pitch, yaw

inputs:
  thrust: {min: 0, max: 2*g, guess: g} # per unit of mass
  rates: {size: 3, min: -2, max: 2}

let:
  c: cos(angles)
  s: sin(angles)
  up:
    - c[2]*s[1]*c[0] + s[2]*s[0]
    - s[2]*s[1]*c[0] - c[2]*s[0]
    - c[1]*c[0]
  miss: sumsq(p - goal)

dynamics:
  ode:
    p: v
    v: thrust*up - (0, 0, g)
    angles: rates

minimize:
  stage: miss + 0.1*sumsq(v) + 0.5*sumsq(angles) + 0.01*(thrust - g)^2 + 0.1*sumsq(rates)
  terminal: 10*miss + sumsq(v)

subject_to:
  - {name: speed, holds: sumsq(v) <= 2.5^2}
  - name: tilt
    holds: c[0]*c[1] >= cos(pi/6)
  - name: pillar
    holds: sumsq(p[0..2] - (1.5, 1.5)) >= 0.6^2

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-3}
