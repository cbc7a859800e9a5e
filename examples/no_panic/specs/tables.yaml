# For `qpalm` with so many nonzeros that their pattern is a table.
parameters: {demand: 1}
variables: {x: {size: 500, min: 0, max: 1}}
minimize: sumsq(x[1..500] - x[0..499]) + sumsq(x[7..500] + x[0..493]) + sumsq(x - demand)
subject_to: [sum(x) <= 50]
