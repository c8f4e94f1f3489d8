description: >-
  A 3D land survey from field records and SPS files to a migrated cube: geometry, bins and fold, statics to a floating
  datum, velocities, residual statics, the stack and a time migration, with a picture at each stage.

vars:
  input:                         # your records; without them, a survey over an anticline and a dipping bed is modelled
  sources:                       # their SPS source file; without the three, positions come from the headers
  receivers:                     # the SPS receiver file
  relations:                     # the SPS relation file
  bin: auto                      # along and across the receiver lines, as in [25, 25]; auto is half the station intervals
  replacement:                   # the velocity near the surface; without it, no elevation statics
  datum:                         # the elevation of time zero in the migrated cube; without it, the floating datum
  tpow: 1                        # gain for spreading
  corners: [6, 12, null, null]   # a low cut against ground roll
  agc: 0.5                       # many periods long, so that strong reflections stay strong
  stretch: 50
  bounds:                        # the lowest and highest velocity to pick, as in 1400,4000
  max_shift: 0.03                # the largest residual static of a station
  aperture:                      # the farthest that migration moves a trace, where velocities vary laterally
  every: 15                      # draw the CMPs whose iline and xline are multiples of this

jobs:
  # Six lines of 30 geophones, crossed by seven lines of 20 shots. The records keep only their numbers, as in the field.
  model:
    if: not $input
    steps:
      - model-reflectors:
          velocity: 2000
          gradient: 0.6
          reflectors:
            - {depth: 280}
            - {points: [[-1500, 520], [0, 520], [580, 440], [1160, 520], [2700, 520]], reflectivity: -0.8}
            - {depth: 720, x: 400, dip: 12, azimuth: 0, reflectivity: 0.7}
            - {depth: 1100, reflectivity: -0.8}
          diffractors: [{x: 570, y: 390, depth: 880, reflectivity: 0.12}]
          sources: {first: 100, step: 160, count: 7}
          source_y: {first: 20, step: 40, count: 20}
          receivers: {first: 0, step: 40, count: 30}
          receiver_y: {first: 0, step: 160, count: 6}
          frequency: 22
          dt: 0.004
          duration: 1.2
          spreading: true
      # Hills rise above the model's top, which is at 100 m, and the survey lies at an angle on the map.
      - header:
          set:
            selev: round(112 + 9 * sin(sx / 260) * cos(sy / 310) + 3 * sin(sx / 90 + sy / 45), 1)
            gelev: round(112 + 9 * sin(gx / 260) * cos(gy / 310) + 3 * sin(gx / 90 + gy / 45), 1)
            sx: 500000 + 0.96 * sx - 0.28 * sy
            sy: 4200000 + (0.28 * (sx - 500000) + sy) / 0.96
            gx: 500000 + 0.96 * gx - 0.28 * gy
            gy: 4200000 + (0.28 * (gx - 500000) + gy) / 0.96
      - write: {path: $out/survey.s01}
      - write: {path: $out/survey.r01}
      - write: {path: $out/survey.x01}
      - statics: {shift: "(selev + gelev - 200) / 2000"}
      # Up to 6 ms of soil at each station, from the far digits of a sine.
      - statics: {shift: "0.012 * (1e4 * sin(sx + 2 * sy) % 1 + 1e4 * sin(gx + 3 * gy) % 1 - 1)"}
      - add-noise: {snr: 2}
      - bandpass: {corners: [3, 6, 60, 80]}  # the recorder's filters
      - header: {keep: [fldr, tracf]}
      - write: {path: $out/records.sgy}

  geometry:
    - read: {if: not $input, path: $out/records.sgy}
    - geometry: {if: not $input, sources: $out/survey.s01, receivers: $out/survey.r01, relations: $out/survey.x01}
    - read: {if: $input, path: $input}
    - geometry: {if: $sources or $relations, sources: $sources, receivers: $receivers, relations: $relations}
    - write: {path: $out/shots.sgy}

  gathers:
    - read: {path: $out/shots.sgy}
    - sort-cmp: {bin: $bin}
    - plot: {path: $out/1-map.png, style: map, title: "Stations, midpoints and fold"}
    - gain: {tpow: $tpow}
    - bandpass: {if: $corners, corners: $corners}
    - agc: {if: $agc, window: $agc}
    # Velocities are picked near the ground: a flat datum far from it would bias them.
    - floating-datum: {if: $replacement or not $input}
    - statics: {if: $replacement, datum: floating, velocity: $replacement}
    - statics: {if: not ($replacement or $input), datum: floating, velocity: 2000}
    - tee:
        - select: {where: "iline % $every == 0 and xline % $every == 0"}
        - plot: {path: $out/2-gathers.png, title: CMP gathers}
    - write: {path: $out/gathers.sgy}
    - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
    - write: {path: $out/velocities-1.csv}

  statics:
    - read: {path: $out/gathers.sgy}
    - nmo: {table: $out/velocities-1.csv, max_stretch: $stretch}
    - tee:
        - stack
        - write: {path: $out/brute-stack.sgy}
        - plot: {path: $out/3-brute-stack.png, style: cube, title: Brute stack}
    - residual-statics: {max_shift: $max_shift}
    - write: {path: $out/statics.csv}

  # Statics blur the velocities, so they are picked again.
  velocities:
    - read: {path: $out/gathers.sgy}
    - statics: {table: $out/statics.csv}
    - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
    - write: {path: $out/velocities.csv}
    - plot: {path: $out/4-velocities.png, x: time, y: velocity, title: Velocities picked at all places}

  image:
    - read: {path: $out/gathers.sgy}
    - statics: {table: $out/statics.csv}
    - nmo: {table: $out/velocities.csv, max_stretch: $stretch}
    - tee:
        - select: {where: "iline % $every == 0 and xline % $every == 0"}
        - plot: {path: $out/5-flat-gathers.png, title: CMP gathers after statics and NMO}
    - stack
    - write: {path: $out/stack.sgy}
    - plot: {path: $out/6-stack.png, style: cube, title: Stack after residual statics}
    - migrate: {table: $out/velocities.csv, aperture: $aperture}
    - statics: {if: $replacement and $datum != null, from_datum: floating, datum: $datum, velocity: $replacement}
    - statics: {if: not ($replacement or $input), from_datum: floating, datum: 100, velocity: 2000}
    - write: {path: $out/migrated.sgy}
    - plot: {path: $out/7-migrated.png, style: cube, title: Time migration}
