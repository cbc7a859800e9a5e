# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 6.
# Optimum: 0
name: hs006

variables:
  x: {size: 2, guess: [-1.2, 1]}

minimize: (1 - x[0])^2

subject_to:
  - 10*(x[1] - x[0]^2) == 0

solver: {algorithm: ipm}
