# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 11.
# Optimum: -8.498464223
name: hs011

variables:
  x: {size: 2, guess: [4.9, 0.1]}

minimize: (x[0] - 5)^2 + x[1]^2 - 25

subject_to:
  - x[1] >= x[0]^2

solver: {algorithm: ipm}
