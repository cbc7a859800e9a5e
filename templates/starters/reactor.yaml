# A stiff plant with an algebraic state: get the most out of a batch in which A <-> B is fast and B -> C -> waste.
name: reactor

constants: {fast: 1e4, affinity: 3}

horizon: {steps: 20, duration: 1}

states:
  a: {initial: 1}
  b: {initial: 0}
  c: {initial: 0}

inputs:
  temperature: {min: 300, max: 400, guess: 340}

algebraic: # the free share of the catalyst, whose other sites hold B or pairs of C
  free: {guess: 1, zero: free + affinity*b*free + (c*free)^2 - 1}

let:
  arrhenius(rate, energy): rate*exp(energy*(1/350 - 1/temperature))
  exchange: fast*(a - b/2)
  forming: arrhenius(6, 2500)*b*free
  spoiling: arrhenius(0.8, 6000)*c

dynamics:
  integrator: radau
  ode:
    a: -exchange
    b: exchange - forming
    c: forming - spoiling

maximize:
  terminal: c
