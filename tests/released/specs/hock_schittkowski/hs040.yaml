# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 40.
# Optimum: -0.25
name: hs040

variables:
  x: {size: 4, guess: 0.8}

minimize: -x[0]*x[1]*x[2]*x[3]

subject_to:
  - x[0]^3 + x[1]^2 == 1
  - x[0]^2*x[3] == x[2]
  - x[3]^2 == x[1]

solver: {algorithm: ipm}
