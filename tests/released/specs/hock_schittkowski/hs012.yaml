# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 12.
# Optimum: -30
name: hs012

variables:
  x: {size: 2}

minimize: x[0]^2/2 + x[1]^2 - x[0]*x[1] - 7*sum(x)

subject_to:
  - 4*x[0]^2 + x[1]^2 <= 25

solver: {algorithm: ipm}
