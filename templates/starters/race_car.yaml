# A table: get as far as possible along a track whose curvature is a spline.
name: race_car

constants:
  stations: [0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100] # metres along the centre line
  wheelbase: 2.5
  grip: 9 # m/s²

parameters:
  bends: [0, 0, 0.02, 0.07, 0.05, -0.02, -0.08, -0.04, 0, 0, 0] # the curvature at each station

horizon: {steps: 40, dt: 0.125}

states: # along the centre line, to the left of it, and the heading against it
  s: {initial: 0, guess: 10*t}
  n: {initial: 0, min: -2, max: 2, soft: {linear: 20, quadratic: 10}}
  heading: {initial: 0, min: -40*deg, max: 40*deg}
  v: {initial: 12, min: 1}

inputs:
  throttle: {min: -8, max: 4}
  steer: {min: -25*deg, max: 25*deg}

let:
  bend: spline(s, stations, bends)
  progress: v*cos(heading)/(1 - n*bend)
  turning: v*tan(steer)/wheelbase

dynamics:
  ode:
    s: progress
    n: v*sin(heading)
    heading: turning - bend*progress
    v: throttle

maximize:
  stage: -0.001*throttle^2 - 10*(steer - prev(steer))^2
  terminal: s - 10*heading^2

subject_to:
  - {name: friction, holds: throttle^2 + (v*turning)^2 <= grip^2}
