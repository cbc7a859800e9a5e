# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 15.
# Optimum: 306.5
name: hs015

variables:
  x: {size: 2, max: [0.5, inf], guess: [-2, 1]}

minimize: 100*(x[1] - x[0]^2)^2 + (1 - x[0])^2

subject_to:
  - x[0]*x[1] >= 1
  - x[0] + x[1]^2 >= 0

solver: {algorithm: ipm}
