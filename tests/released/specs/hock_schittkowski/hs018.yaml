# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 18.
# Optimum: 5
name: hs018

variables:
  x: {size: 2, min: [2, 0], max: 50, guess: 2}

minimize: 0.01*x[0]^2 + x[1]^2

subject_to:
  - x[0]*x[1] >= 25
  - sumsq(x) >= 25

solver: {algorithm: ipm}
