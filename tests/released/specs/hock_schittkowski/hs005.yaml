# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 5.
# Optimum: -1.913222955
name: hs005

variables:
  x: {size: 2, min: [-1.5, -3], max: [4, 3]}

minimize: sin(x[0] + x[1]) + (x[0] - x[1])^2 - 1.5*x[0] + 2.5*x[1] + 1

solver: {algorithm: ipm}
