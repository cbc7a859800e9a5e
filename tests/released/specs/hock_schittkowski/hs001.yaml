# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 1.
# Optimum: 0
name: hs001

variables:
  x: {size: 2, min: [-inf, -1.5], guess: [-2, 1]}

minimize: 100*(x[1] - x[0]^2)^2 + (1 - x[0])^2

solver: {algorithm: ipm}
