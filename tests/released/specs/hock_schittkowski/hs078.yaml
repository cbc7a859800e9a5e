# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 78.
# Optimum: -2.91970041
name: hs078

variables:
  x: {size: 5, guess: [-2, 1.5, 2, -1, -1]}

minimize: x[0]*x[1]*x[2]*x[3]*x[4]

subject_to:
  - sumsq(x) == 10
  - x[1]*x[2] == 5*x[3]*x[4]
  - x[0]^3 + x[1]^3 == -1

solver: {algorithm: ipm}
