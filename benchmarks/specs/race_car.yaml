# A 1:43 race car follows a bending lane at speed, with Pacejka's tyre forces. Model: Liniger, Domahidi and Morari (2015).
name: race_car

constants:
  N: 30
  mass: 0.041
  inertia: 27.8e-6
  front: 0.029 # from the center of mass to each axle
  rear: 0.033

parameters:
  speed: 2.2
  bend: 1.2 # the lane's largest curvature

horizon: {steps: N, dt: 0.02}

states: # along the lane, across it, and the heading beside it
  s: {initial: 0}
  n: {min: -0.15, max: 0.15, initial: 0.1}
  heading: {initial: 0}
  vx: {min: 0.3, initial: 1}
  vy: {initial: 0}
  yaw_rate: {initial: 0}

inputs:
  duty: {min: -0.1, max: 1}
  steer: {min: -0.35, max: 0.35}

let:
  curvature: bend*sin(1.5*s)
  front_force: 0.192*sin(1.2*atan(2.579*(steer - atan((vy + front*yaw_rate)/vx))))
  rear_force: 0.1737*sin(1.2691*atan(3.3852*atan((rear*yaw_rate - vy)/vx)))
  drive: (0.287 - 0.0545*vx)*duty - 0.0518 - 0.00035*vx^2
  progress: (vx*cos(heading) - vy*sin(heading)) / (1 - n*curvature)
  miss: 20*n^2 + heading^2 + (vx - speed)^2

dynamics:
  ode:
    s: progress
    n: vx*sin(heading) + vy*cos(heading)
    heading: yaw_rate - curvature*progress
    vx: (drive - front_force*sin(steer))/mass + vy*yaw_rate
    vy: (rear_force + front_force*cos(steer))/mass - vx*yaw_rate
    yaw_rate: (front*front_force*cos(steer) - rear*rear_force)/inertia

minimize:
  stage: miss + 0.05*duty^2 + steer^2 + 0.002*yaw_rate^2
  terminal: 5*miss

solver: {tolerance: 1e-4, feasibility_tolerance: 1e-6}
