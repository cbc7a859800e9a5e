# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 37.
# Optimum: -3456
name: hs037

variables:
  x: {size: 3, min: 0, max: 42, guess: 10}

minimize: -x[0]*x[1]*x[2]

subject_to:
  - 0 <= x[0] + 2*x[1] + 2*x[2] <= 72

solver: {algorithm: ipm}
