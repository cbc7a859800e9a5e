# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 7.
# Optimum: -1.732050808
name: hs007

variables:
  x: {size: 2, guess: 2}

minimize: log(1 + x[0]^2) - x[1]

subject_to:
  - (1 + x[0]^2)^2 + x[1]^2 == 4

solver: {algorithm: ipm}
