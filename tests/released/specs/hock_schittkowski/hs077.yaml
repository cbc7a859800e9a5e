# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 77.
# Optimum: 0.24150513
name: hs077

variables:
  x: {size: 5, guess: 2}

minimize: (x[0] - 1)^2 + (x[0] - x[1])^2 + (x[2] - 1)^2 + (x[3] - 1)^4 + (x[4] - 1)^6

subject_to:
  - x[0]^2*x[3] + sin(x[3] - x[4]) == 2*sqrt(2)
  - x[1] + x[2]^4*x[3]^2 == 8 + sqrt(2)

solver: {algorithm: ipm}
