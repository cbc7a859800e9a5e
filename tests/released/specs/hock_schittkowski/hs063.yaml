# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 63.
# Optimum: 961.7151721
name: hs063

variables:
  x: {size: 3, min: 0, guess: 2}

minimize: 1000 - dot((1, 2, 1), x^2) - x[0]*(x[1] + x[2])

subject_to:
  - dot((8, 14, 7), x) == 56
  - sumsq(x) == 25

solver: {algorithm: ipm}
