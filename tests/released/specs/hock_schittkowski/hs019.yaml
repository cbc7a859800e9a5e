# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 19.
# Optimum: -6961.81388
name: hs019

variables:
  x: {size: 2, min: [13, 0], max: 100, guess: [20.1, 5.84]}

minimize: sum((x - (10, 20))^3)

subject_to:
  - sumsq(x - 5) >= 100
  - sumsq(x - (6, 5)) <= 82.81

solver: {algorithm: ipm}
