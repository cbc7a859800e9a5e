# A mass matrix: bring the hand of a two-link arm to a point.
name: arm

constants: {g: 9.81, l: [0.6, 0.5], m: [2, 1]} # each link's mass is at its end

parameters:
  target: [0.6, 0.6]

horizon: {steps: 30, dt: 0.04}

states:
  q: {size: 2, initial: [-0.6, 1]}
  w: {size: 2, initial: 0, min: -4, max: 4}

inputs:
  torque: {size: 2, min: [-30, -12], max: [30, 12]}

let:
  along(angle): [cos(angle), sin(angle)]
  elbow: l[0]*along(q[0])
  forearm: l[1]*along(q[0] + q[1])
  outer: m[1]*l[1]^2
  coupling: m[1]*l[0]*l[1]*along(q[1])
  M:
    - ["sum(m)*l[0]^2 + outer + 2*coupling[0]", "outer + coupling[0]"]
    - ["outer + coupling[0]", outer]
  coriolis: coupling[1]*[-w[1]*(2*w[0] + w[1]), w[0]^2]
  gravity: g*[sum(m)*elbow[0] + m[1]*forearm[0], m[1]*forearm[0]]

dynamics:
  ode:
    q: w
    w: solve(M, torque - coriolis - gravity)

minimize:
  stage: sumsq(elbow + forearm - target) + 0.01*sumsq(w) + 1e-4*sumsq(torque)
  terminal: 20*sumsq(elbow + forearm - target) + sumsq(w)
