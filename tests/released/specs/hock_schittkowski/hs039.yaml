# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 39.
# Optimum: -1
name: hs039

variables:
  x: {size: 4, guess: 2}

minimize: -x[0]

subject_to:
  - x[1] - x[0]^3 - x[2]^2 == 0
  - x[0]^2 - x[1] - x[3]^2 == 0

solver: {algorithm: ipm}
