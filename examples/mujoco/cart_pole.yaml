# Balances the rod of cart_pole.xml. The cart there weighs 1 kg, so this model is 20% off, and it has no friction.
name: cart_pole

constants: {cart: 1.2, rod: 0.3, half: 0.5, g: 9.81}

parameters: {place: 0}

horizon: {steps: 40, dt: 0.04}

states:
  x: {initial: 0}
  theta: {initial: 0}
  v: {initial: 0}
  omega: {initial: 0}

inputs:
  push: {min: -25, max: 25, initial: 0}

let:
  coupling: rod*half*cos(theta)
  inertia: [[cart + rod, coupling], [coupling, 4/3*rod*half^2]]
  acceleration: solve(inertia, [push + rod*half*omega^2*sin(theta), rod*half*g*sin(theta)])

dynamics:
  ode: {x: v, theta: omega, v: "acceleration[0]", omega: "acceleration[1]"}

minimize:
  stage: 5*(x - place)^2 + 10*theta^2 + v^2 + 0.1*omega^2 + 0.01*push^2 + 0.01*(push - prev(push))^2
  terminal: 50*(x - place)^2 + 100*theta^2 + 10*v^2 + 10*omega^2

solver: {real_time: true}
