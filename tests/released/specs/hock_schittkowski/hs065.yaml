# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 65.
# Optimum: 0.9535288567
name: hs065

variables:
  x: {size: 3, min: [-4.5, -4.5, -5], max: [4.5, 4.5, 5], guess: [-5, 5, 0]}

minimize: (x[0] - x[1])^2 + (x[0] + x[1] - 10)^2/9 + (x[2] - 5)^2

subject_to:
  - sumsq(x) <= 48

solver: {algorithm: ipm}
