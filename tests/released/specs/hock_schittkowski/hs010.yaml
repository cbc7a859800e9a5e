# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 10.
# Optimum: -1
name: hs010

variables:
  x: {size: 2, guess: [-10, 10]}

minimize: x[0] - x[1]

subject_to:
  - -3*x[0]^2 + 2*x[0]*x[1] - x[1]^2 + 1 >= 0

solver: {algorithm: ipm}
