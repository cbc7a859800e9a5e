# Its stages are linearized side by side, through each kind of function that a vector register has.
name: functions
horizon: {steps: 11, dt: 0.2}
states: {x: {initial: 0.5}, y: {initial: 1, min: 0.8}}
inputs: {u: {min: -1, max: 1}}
dynamics:
  ode:
    x: u - sin(x) + 0.1*tanh(y) + 0.1*atan2(x, y)
    y: exp(-x) - sqrt(y) + 0.1*log(1 + y^2) + 0.01*max(y, 0.5) - 0.01*abs(y) + if(x < 9, 0.01, 1)
  integrator: euler
minimize: {stage: (x - 2)^2 + 0.1*u^2}
solver: {algorithm: sqp}
