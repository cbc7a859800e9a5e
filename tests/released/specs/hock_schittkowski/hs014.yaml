# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 14.
# Optimum: 1.393464981
name: hs014

variables:
  x: {size: 2, guess: 2}

minimize: sumsq(x - (2, 1))

subject_to:
  - x[0]^2/4 + x[1]^2 <= 1
  - x[0] - 2*x[1] + 1 == 0

solver: {algorithm: ipm}
