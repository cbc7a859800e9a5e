# A smooth problem in a few variables: the lightest can that holds a given volume.
name: can # the generated crate's name

parameters: # set at run time; these are the defaults
  volume: 0.5

variables: # each may have size, min, max and guess
  radius: {min: 0.1, guess: 1}
  height: {min: 0.1, guess: 1}

minimize: 2*pi*radius*(radius + height)

subject_to: # a name makes results show the violation and the multiplier
  - {name: capacity, holds: pi*radius^2*height >= volume}

solver: {tolerance: 1e-6, feasibility_tolerance: 1e-6}
