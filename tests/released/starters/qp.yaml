# A quadratic program: share a demanded force and torque among three thrusters.
name: allocation

constants: # fixed when the solver is generated; `{file: data.csv}` reads a table
  effect:
    - [1, 1, 1]
    - [-0.5, 0, 0.5]

parameters: # set at run time; these are the defaults
  demand: [2, 0.3]

variables:
  thrust: {size: 3, min: 0, max: 1}

# A quadratic cost with linear constraints is recognised, and solved by qpalm.
minimize: sumsq(effect*thrust - demand) + 0.01*sumsq(thrust)

subject_to:
  - sum(thrust) <= 2.5
