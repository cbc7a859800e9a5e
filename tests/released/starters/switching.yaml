# Switching times: when should a heater be on, to hold a room near 20 degrees?
name: heater

states:
  temperature: {initial: 16}
  discomfort: {initial: 0} # a running cost is integrated as a state

let:
  loss: 0.2*(temperature - 10)
  miss: (temperature - 20)^2

switching:
  modes:
    heat: {temperature: 4 - loss, discomfort: miss}
    idle: {temperature: -loss, discomfort: miss}
  sequence: [heat, idle]
  repeat: 5
  total_time: 8 # leave it out for a free final time
  dwell: 0.3 # an interval lasts at least this long, or is skipped
  cost: 0.1 # for each interval that is not skipped
  substeps: 10

minimize:
  terminal: discomfort
