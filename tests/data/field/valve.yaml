# A linear horizon that remembers its input, with a reference at each node.
name: valve
parameters: {gain: 1, reference: {default: 3, per_stage: true}}
horizon: {steps: 6, dt: 0.5}
states: {level: {initial: 0}}
inputs: {flow: {min: -2, max: 2, initial: 0}}
dynamics: {ode: {level: gain*flow - 0.2*level + 0.01*t}}
minimize: {stage: (level - reference)^2 + 0.01*flow^2}
subject_to: [-0.3 <= flow - prev(flow) <= 0.3]
