# For `alx` and `pdalx`.
parameters: {goal: 1}
states: {x: {initial: 0}, miss: {initial: 0}}
switching:
  modes: {up: {x: 2 - x, miss: (x - goal)^2}, down: {x: -x, miss: (x - goal)^2}}
  sequence: [up, down]
  repeat: 20
  total_time: 4
  dwell: 0.1
  cost: 0.01
  integrator: euler
minimize: {terminal: miss}
