description: >-
  Prestack depth migration of a 2D line. Shots and a velocity model give two images, by Kirchhoff summation and by
  reverse-time migration, with a picture at each stage.

vars:
  input:                         # your shots; without them, a line over a salt dome is modelled
  model:                         # your interval velocities in depth; without them, they come from picks on the shots
  datum: 0                       # the elevation of the model's depth 0
  smooth:                        # the length that the model is smoothed over; by default a fiftieth of its height
  cell:                          # the images' cells, as in 12.5,5; by default the model's
  tpow: 2                        # gain for field data, for spreading and absorption
  corners: [3, 6, null, null]    # a low cut against swell and ground roll, which suits any sample interval
  agc: 0.5                       # many periods long, so that strong reflections stay strong; empty for none
  max_frequency:                 # by default each shot's own; half of it makes reverse time eight times as fast
  offset_bin:                    # the offset classes of image gathers; without it, your shots give none
  every: 40                      # draw the image gathers of the columns that are multiples of this
  rtm: true                      # false leaves out the slower method
  bin: auto                      # for picking: the CMP spacing; auto keeps the file's CMPs, if it has any
  bounds:                        # for picking: the lowest and highest velocity, as in 1400,4000

jobs:
  earth:
    if: not $input
    steps:
      - model-velocity:
          extent: [0, 4000, 0, 1800]
          cell: 10
          curve: spline
          gradient: 0.3
          layers:                # beds that the dome has dragged up, over a flat one that only depth migration keeps flat
            - {base: [[0, 260], [1200, 240], [2000, 180], [2800, 250], [4000, 300]], velocity: 1700}
            - {base: [[0, 620], [1100, 580], [2000, 380], [2900, 600], [4000, 680]], velocity: 1950}
            - {base: [[0, 960], [1000, 930], [2000, 640], [3000, 950], [4000, 1020]], velocity: 2250}
            - {base: [[0, 1500]], velocity: 2500}
            - {velocity: 3000}
          blocks:
            - velocity: 4000
              polygon: [[1350, 1200], [1600, 900], [1750, 600], [1900, 500],
                        [2100, 500], [2250, 620], [2350, 900], [2650, 1200]]
      - write: {path: $out/earth.rsf}

  survey:
    if: not $input
    steps:
      - model-waves:
          model: $out/earth.rsf
          sources: {first: 250, step: 100, count: 36}
          receivers: {first: 0, step: 20, count: 200}
          free_surface: false    # as after the multiples have been taken out
          frequency: 14
          dt: 0.004
          duration: 2.2
      - write: {path: $out/shots.sgy}

  shots:
    - read: {path: $input}
      if: $input
    - read: {path: $out/shots.sgy}
      if: not $input
    - gain: {tpow: $tpow}
      if: $input
    - bandpass: {corners: $corners}
      if: $input and $corners
    - agc: {window: $agc}
      if: $input and $agc
    # Picked velocities count time from the ground, so their model's depth 0 is the ground too.
    - header: {set: {selev: 0, gelev: 0, sdepth: 0, sz: 0, gz: 0}}
      if: $input and not $model
    - write: {path: $out/prepared.sgy}
    - select: {where: "trace <= 600"}
    - plot: {path: $out/1-shots.png, clip: 95, title: The first shots}

  picks:
    if: $input and not $model
    steps:
      - read: {path: $out/prepared.sgy}
      - sort-cmp: {bin: $bin}
      - pick-velocities: {bounds: $bounds}
      - write: {path: $out/velocities.csv}

  # The stack only lends its CMPs, as the places of the model's columns.
  picked-earth:
    if: $input and not $model
    steps:
      - read: {path: $out/prepared.sgy}
      - sort-cmp: {bin: $bin}
      - stack
      - time-to-depth: {table: $out/velocities.csv, kind: rms, output: velocities}
      # Picks resolve about a spread's length along the line. Finer changes are noise, and would bend the image.
      - smooth-model: {length: [0.2, 0.04], relative: true}
      - write: {path: $out/earth.rsf}

  # A sharp contrast in the model would make reflections of its own.
  velocities:
    - read: {path: $model}
      if: $model
    - read: {path: $out/earth.rsf}
      if: not $model
    - plot: {path: $out/2-model.png, label: Velocity, title: Velocity model}
    - smooth-model: {length: $smooth}
    - write: {path: $out/smooth.rsf}
    - plot: {path: $out/3-smooth-model.png, x: cdpx, label: Velocity, title: Velocities for migration}

  kirchhoff:
    - read: {path: $out/prepared.sgy}
    - migrate-depth: {model: $out/smooth.rsf, datum: $datum, cell: $cell, max_frequency: $max_frequency}
    - write: {path: $out/kirchhoff.sgy}
    - plot: {path: $out/4-kirchhoff.png, x: cdpx, title: Kirchhoff depth migration}

  # Where the model is right, an event has one depth at all offsets. If it curves up, the model is too slow above it.
  gathers:
    if: $offset_bin or not $input
    steps:
      - read: {path: $out/prepared.sgy}
      - select: {where: "abs(offset) < 1500"}
        if: not $input
      - migrate-depth: {model: $out/smooth.rsf, cell: $cell, max_frequency: $max_frequency, offset_bin: 200}
        if: not $offset_bin
      - migrate-depth:
          {model: $out/smooth.rsf, datum: $datum, cell: $cell, max_frequency: $max_frequency, offset_bin: $offset_bin}
        if: $offset_bin
      - select: {where: "cdp % $every == 0"}
      - write: {path: $out/gathers.sgy}
      - plot: {path: $out/5-image-gathers.png, title: Image gathers}

  reverse-time:
    if: $rtm
    steps:
      - read: {path: $out/prepared.sgy}
      - migrate-depth: {model: $out/smooth.rsf, method: rtm, datum: $datum, cell: $cell, max_frequency: $max_frequency}
      - write: {path: $out/rtm.sgy}
      - plot: {path: $out/6-rtm.png, x: cdpx, title: Reverse-time migration}
