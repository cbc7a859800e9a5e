# A two-link arm reaches for a point, and keeps its hand out of a disc on the way.
name: arm

constants:
  N: 25
  g: 9.81

parameters:
  goal: [0.3, 1.5]
  disc: [1.45, 0.75]

horizon: {steps: N, dt: 0.04}

states:
  q: {size: 2, initial: [-0.6, 0.9]}
  w: {size: 2, min: -4, max: 4, initial: 0}

inputs:
  torque: {size: 2, min: [-40, -20], max: [40, 20]}

let: # both links are 1 m long, with 1 kg at their ends
  hand: (cos(q[0]) + cos(q[0] + q[1]), sin(q[0]) + sin(q[0] + q[1]))
  m11: 3 + 2*cos(q[1])
  m12: 1 + cos(q[1])
  free:
    - torque[0] + sin(q[1])*w[1]*(2*w[0] + w[1]) - g*(2*cos(q[0]) + cos(q[0] + q[1]))
    - torque[1] - sin(q[1])*w[0]^2 - g*cos(q[0] + q[1])
  miss: 20*sumsq(hand - goal) + 0.3*sumsq(w)

dynamics:
  ode:
    q: w
    w: (free[0] - m12*free[1], m11*free[1] - m12*free[0]) / (m11 - m12^2)

minimize:
  stage: miss + 0.002*sumsq(torque)
  terminal: 5*miss

subject_to:
  - {name: clear, holds: sumsq(hand - disc) >= 0.3^2}

solver: {tolerance: 1e-4, feasibility_tolerance: 1e-6}
