# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), problem 106.
# Optimum: 7049.248
name: hs106

variables:
  x: {size: 8, min: [100, 1000, 1000, 10, 10, 10, 10, 10], max: [1e4, 1e4, 1e4, 1e3, 1e3, 1e3, 1e3, 1e3], guess: [5000, 5000, 5000, 200, 350, 150, 225, 425]}

minimize: sum(x[0..3])

subject_to:
  - 0.0025*(x[3] + x[5]) <= 1
  - 0.0025*(x[4] + x[6] - x[3]) <= 1
  - 0.01*(x[7] - x[4]) <= 1
  - x[0]*x[5] - 833.33252*x[3] - 100*x[0] + 83333.333 >= 0
  - x[1]*x[6] - 1250*x[4] - x[1]*x[3] + 1250*x[3] >= 0
  - x[2]*x[7] - 1250000 - x[2]*x[4] + 2500*x[4] >= 0

solver: {algorithm: ipm}
