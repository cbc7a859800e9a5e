# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 4.
# Optimum: 2.666666667
name: hs004

variables:
  x: {size: 2, min: [1, 0], guess: [1.125, 0.125]}

minimize: (x[0] + 1)^3/3 + x[1]

solver: {algorithm: ipm}
