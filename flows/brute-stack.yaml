description: Brute stack of a 2D line. Shots in; velocities, gathers and a stack with its fold out.

vars:
  input:                         # your shots; without them, a line is modelled
  bin:                           # CMP spacing; without it, cdp and offset come from the headers
  times: []                      # with velocities, as in 0,1,2
  velocities: []                 # in the survey's unit a second; without them, they are picked
  replacement:                   # the velocity just below the ground; without it, no elevation statics
  datum:                         # with it, the elevation of time 0 in the stacks; by default, the smoothed ground
  tpow: 2                        # gain for spreading and absorption, which AGC follows only in part
  corners: [6, 12, null, null]   # a low cut against ground roll and swell, which suits any sample interval
  agc: 0.5                       # many periods long, so that strong reflections stay strong
  stretch: 50
  bounds:                        # the lowest and highest velocity to pick, as in 1400,4000
  every: 10                      # draw the CMPs that are multiples of this

jobs:
  model:
    if: not $input
    include: parts/line-shots.yaml

  velocities:
    if: not $velocities
    include: parts/line-gathers.yaml
    steps:
      - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
      - write: {path: $out/velocities.csv}
      - plot: {path: $out/velocities.png, x: time, y: velocity, by: cdp, style: lines, title: Stacking velocities}

  stack:
    include: parts/line-gathers.yaml
    steps:
      - nmo: {times: $times, velocities: $velocities, max_stretch: $stretch}
        if: $velocities
      - nmo: {table: $out/velocities.csv, max_stretch: $stretch}
        if: not $velocities
      - tee:
          - select: {where: "cdp % $every == 0"}
          - plot: {path: $out/gathers.png, title: CMP gathers after NMO}
      - stack
      - include: parts/line-datum.yaml
      - write: {path: $out/stack.sgy}
      - plot: {path: $out/stack.png, x: cdp, y: nhs, title: Brute stack}
