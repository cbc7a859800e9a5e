# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 34.
# Optimum: -0.834032445
name: hs034

variables:
  x: {size: 3, min: 0, max: [100, 100, 10], guess: [0, 1.05, 2.9]}

minimize: -x[0]

subject_to:
  - x[1..3] >= exp(x[0..2])

solver: {algorithm: ipm}
