# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 23.
# Optimum: 2
name: hs023

variables:
  x: {size: 2, min: -50, max: 50, guess: [3, 1]}

minimize: sumsq(x)

subject_to:
  - sum(x) >= 1
  - sumsq(x) >= 1
  - 9*x[0]^2 + x[1]^2 >= 9
  - x[0]^2 >= x[1]
  - x[1]^2 >= x[0]

solver: {algorithm: ipm}
