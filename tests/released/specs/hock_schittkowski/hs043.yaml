# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 43.
# Optimum: -44
name: hs043

variables:
  x: {size: 4}

minimize: dot((1, 1, 2, 1), x^2) + dot((-5, -5, -21, 7), x)

subject_to:
  - sumsq(x) + dot((1, -1, 1, -1), x) <= 8
  - dot((1, 2, 1, 2), x^2) - x[0] - x[3] <= 10
  - dot((2, 1, 1, 0), x^2) + 2*x[0] - x[1] - x[3] <= 5

solver: {algorithm: ipm}
