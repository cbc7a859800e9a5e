# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 64.
# Optimum: 6299.842428
name: hs064

variables:
  x: {size: 3, min: 1e-5, guess: 1}

minimize: dot((5, 20, 10), x) + sum((50000, 72000, 144000) ./ x)

subject_to:
  - sum((4, 32, 120) ./ x) <= 1

solver: {algorithm: ipm}
