# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 32.
# Optimum: 1
name: hs032

variables:
  x: {size: 3, min: 0, guess: [0.1, 0.7, 0.2]}

minimize: (x[0] + 3*x[1] + x[2])^2 + 4*(x[0] - x[1])^2

subject_to:
  - 6*x[1] + 4*x[2] - x[0]^3 >= 3
  - sum(x) == 1

solver: {algorithm: ipm}
