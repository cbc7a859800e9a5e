# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 100.
# Optimum: 680.6300573
name: hs100

variables:
  x: {size: 7, guess: [1, 2, 0, 4, 0, 1, 1]}

minimize: (x[0] - 10)^2 + 5*(x[1] - 12)^2 + x[2]^4 + 3*(x[3] - 11)^2 + 10*x[4]^6 + 7*x[5]^2 + x[6]^4 - 4*x[5]*x[6] - 10*x[5] - 8*x[6]

subject_to:
  - 2*x[0]^2 + 3*x[1]^4 + x[2] + 4*x[3]^2 + 5*x[4] <= 127
  - 7*x[0] + 3*x[1] + 10*x[2]^2 + x[3] - x[4] <= 282
  - 23*x[0] + x[1]^2 + 6*x[5]^2 - 8*x[6] <= 196
  - 4*x[0]^2 + x[1]^2 - 3*x[0]*x[1] + 2*x[2]^2 + 5*x[5] - 11*x[6] <= 0

solver: {algorithm: ipm}
