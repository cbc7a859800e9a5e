# A free final time: move a load on a crane, and leave it hanging still, as soon as possible.
name: least_time

constants: {g: 9.81, rope: 2}

parameters:
  distance: 4

variables: # decided once, for all nodes
  T: {min: 0.5, guess: 4}

horizon: {steps: 40, duration: T}

states: # `x` has no guess, so it starts on the straight line to its end
  x: {initial: 0}
  v: {initial: 0, min: -1.5, max: 1.5}
  swing: {initial: 0, min: -15*deg, max: 15*deg}
  rate: {initial: 0}

inputs:
  a: {min: -1.5, max: 1.5}

dynamics:
  ode:
    x: v
    v: a
    swing: rate
    rate: -(g*sin(swing) + a*cos(swing))/rope

minimize:
  integral: 0.01*a^2
  terminal: T

subject_to:
  terminal: [x == distance, v == 0, swing == 0, rate == 0]
