# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 71.
# Optimum: 17.0140173
name: hs071

variables:
  x: {size: 4, min: 1, max: 5, guess: [1, 5, 5, 1]}

minimize: x[0]*x[3]*sum(x[0..3]) + x[2]

subject_to:
  - x[0]*x[1]*x[2]*x[3] >= 25
  - sumsq(x) == 40

solver: {algorithm: ipm}
