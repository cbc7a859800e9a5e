# A sled crosses a track and stops, in a free time. It can push, coast or brake, and pushing burns fuel.
name: rendezvous

parameters:
  distance: 10
  fuel_price: 2 # seconds that one second of pushing is worth

states:
  x: {initial: 0}
  v: {initial: 0}
  spent: {initial: 0} # time, and fuel at its price

let:
  drag: 0.05*v^2

switching: # without `total_time`, the final time is free
  modes:
    push: {x: v, v: 1 - drag, spent: 1 + fuel_price}
    coast: {x: v, v: -drag, spent: 1}
    brake: {x: v, v: -2 - drag, spent: 1}
  sequence: [push, coast, brake]
  repeat: 3
  dwell: {push: 0.5, coast: 0, brake: 0.2}
  cost: {push: 0.3, coast: 0, brake: 0.1}
  substeps: 10

minimize:
  terminal: spent

subject_to:
  terminal:
    - x == distance
    - v == 0
