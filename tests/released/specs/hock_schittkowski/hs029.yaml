# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 29.
# Optimum: -22.627417
name: hs029

variables:
  x: {size: 3, guess: 1}

minimize: -x[0]*x[1]*x[2]

subject_to:
  - dot((1, 2, 4), x^2) <= 48

solver: {algorithm: ipm}
