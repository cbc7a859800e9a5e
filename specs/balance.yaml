# A cart balances its pole and moves to a place, with one bounded step for each tick.
name: balance

constants:
  N: 25
  g: 9.81

parameters:
  place: 1

horizon: {steps: N, dt: 0.04}

states:
  x: {initial: 0}
  theta: {initial: 0.2} # from upright
  v: {initial: 0, min: -1.5, max: 1.5}
  omega: {initial: 0}

inputs:
  push: {min: -8, max: 8} # the cart's acceleration

let:
  miss: 3*(x - place)^2 + 10*theta^2 + 0.5*v^2 + 0.2*omega^2

dynamics:
  ode:
    x: v
    theta: omega
    v: push
    omega: (g*sin(theta) - push*cos(theta)) / 0.6

minimize:
  stage: miss + 0.05*push^2
  terminal: 20*miss

solver: {real_time: true}
