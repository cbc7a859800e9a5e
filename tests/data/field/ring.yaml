# A set of the user's own, and a time limit.
name: ring
parameters: {near: [3, 4]}
variables: {x: {size: 2, guess: 1}}
minimize: sumsq(x - near) + 0.1*(x[0]*near[1] - x[1]*near[0])^4
subject_to: [x in projection(circle)]
solver: {algorithm: panoc, time_limit: 10}
