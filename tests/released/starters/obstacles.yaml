# A robot drives to a goal among obstacles. Try `solvesmith simulate` with `--steps 80 --plot robot.svg`.
name: robot

parameters:
  goal: [4, 0.2]

horizon: {steps: 40, dt: 0.05}

states:
  x: {initial: 0}
  y: {initial: 0}

inputs:
  velocity: {size: 2, min: -2.5, max: 2.5}

dynamics:
  ode:
    x: velocity[0]
    y: velocity[1]

minimize:
  stage: 0.1*sumsq((x, y) - goal) + 0.02*sumsq(velocity)
  terminal: 10*sumsq((x, y) - goal)

position: [x, y] # what the shapes keep out
obstacles: # also `box`, `polygon`, and `inside` for any inequalities
  - circle: {center: [2, 0], radius: 0.6}
    margin: 0.1 # room for the robot's size, and for the path between two nodes

navigation: {goal: goal} # in closed loop: stop when unsafe, and find a way round when stuck

solver: {tolerance: 1e-3, feasibility_tolerance: 1e-2}
