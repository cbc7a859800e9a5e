# An overhead crane moves and lowers its load, within limits on its speeds and on the swing.
name: crane

constants:
  N: 30
  g: 9.81

parameters:
  goal: [3, 1.2] # the trolley's place, and the rope's length

horizon: {steps: N, dt: 0.1}

states:
  x: {initial: 0}
  v: {min: -0.8, max: 0.8, initial: 0}
  rope: {min: 0.4, max: 2, initial: 0.6}
  hoist: {min: -0.3, max: 0.3, initial: 0}
  swing: {min: -0.08, max: 0.08, initial: 0}
  rate: {initial: 0}

inputs:
  push: {min: -1, max: 1}
  lift: {min: -1, max: 1}

let:
  miss: 5*sumsq((x, rope) - goal) + v^2 + hoist^2 + 10*swing^2 + rate^2

dynamics:
  ode:
    x: v
    v: push
    rope: hoist
    hoist: lift
    swing: rate
    rate: -(g*sin(swing) + push*cos(swing) + 2*hoist*rate) / rope

minimize:
  stage: miss + 0.1*(push^2 + lift^2)
  terminal: 10*miss

solver: {tolerance: 1e-4, feasibility_tolerance: 1e-6}
