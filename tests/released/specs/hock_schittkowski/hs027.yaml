# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 27.
# Optimum: 0.04
name: hs027

variables:
  x: {size: 3, guess: 2}

minimize: 0.01*(x[0] - 1)^2 + (x[1] - x[0]^2)^2

subject_to:
  - x[0] + x[2]^2 + 1 == 0

solver: {algorithm: ipm}
