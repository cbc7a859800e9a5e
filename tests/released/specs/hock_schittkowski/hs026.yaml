# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 26.
# Optimum: 0
name: hs026

variables:
  x: {size: 3, guess: [-2.6, 2, 2]}

minimize: (x[0] - x[1])^2 + (x[1] - x[2])^4

subject_to:
  - (1 + x[1]^2)*x[0] + x[2]^4 == 3

solver: {algorithm: ipm}
