description: >-
  A 2D line from shots to a migrated section. Velocities and residual statics are picked in turn, twice; then come
  DMO, the final velocities, the stack and a time migration, with a picture at each stage.

vars:
  input:                         # your shots; without them, a line with statics of up to 10 ms is modelled
  bin:                           # CMP spacing; without it, cdp and offset come from the headers
  spacing: $bin                  # the same, for DMO and migration alone: set it if the file has no coordinates
  replacement:                   # the velocity just below the ground; without it, no elevation statics
  datum:                         # with it, the elevation of time 0 in the stacks; by default, the smoothed ground
  tpow: 2                        # gain for spreading and absorption, which AGC follows only in part
  corners: [6, 12, null, null]   # a low cut against ground roll and swell, which suits any sample interval
  agc: 0.5                       # many periods long, so that strong reflections stay strong
  stretch: 50
  bounds:                        # the lowest and highest velocity to pick, as in 1400,4000
  max_shift: 0.03                # the largest residual static of a station
  slowest: 100                   # DMO drops slopes that need less; this holds for soil, in metres or feet
  scan:                          # the velocities that are drawn, as in {first: 300, step: 20, count: 80}
  every: 10                      # draw the CMPs that are multiples of this

jobs:
  model:
    if: not $input
    include: {path: parts/line-shots.yaml, vars: {static: 0.01}}

  first-velocities:
    include: parts/line-gathers.yaml
    steps:
      - tee:
          - select: {where: "cdp % $every == 0"}
          - plot: {path: $out/1-gathers.png, title: CMP gathers}
      - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
      - write: {path: $out/velocities-1.csv}

  first-statics:
    include: parts/line-gathers.yaml
    steps:
      - nmo: {table: $out/velocities-1.csv, max_stretch: $stretch}
      - tee:
          - stack
          - include: parts/line-datum.yaml
          - write: {path: $out/brute-stack.sgy}
          - plot: {path: $out/2-brute-stack.png, x: cdp, y: nhs, title: Brute stack}
      - residual-statics: {max_shift: $max_shift}
      - write: {path: $out/statics-1.csv}

  # Statics blur the velocities, and wrong velocities leak into the statics; so both are picked again.
  second-velocities:
    include: parts/line-gathers.yaml
    steps:
      - statics: {table: $out/statics-1.csv}
      - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
      - write: {path: $out/velocities-2.csv}

  second-statics:
    include: parts/line-gathers.yaml
    steps:
      - statics: {table: $out/statics-1.csv}
      - nmo: {table: $out/velocities-2.csv, max_stretch: $stretch}
      - residual-statics: {max_shift: $max_shift}
      - write: {path: $out/statics-2.csv}

  dmo:
    include: parts/line-gathers.yaml
    steps:
      - statics: {table: $out/statics-1.csv}
      - statics: {table: $out/statics-2.csv}
      - nmo: {table: $out/velocities-2.csv, max_stretch: $stretch}
      - tee:
          - stack
          - include: parts/line-datum.yaml
          - write: {path: $out/statics-stack.sgy}
          - plot: {path: $out/3-statics-stack.png, x: cdp, title: Stack after residual statics}
      - dmo: {velocity: $slowest, bin: $spacing}
      - nmo: {table: $out/velocities-2.csv, max_stretch: $stretch, inverse: true}
      - write: {path: $out/gathers.sgy}

  # After DMO the velocities no longer depend on dip, which is what migration needs.
  final-velocities:
    - read: {path: $out/gathers.sgy}
    - sort-cmp: {bin: $bin}      # SEG-Y has rounded the offsets; with a bin, the coordinates restore them
    - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
    - write: {path: $out/velocities.csv}

  image:
    - read: {path: $out/gathers.sgy}
    - sort-cmp: {bin: $bin}
    - tee:
        - select: {where: "(cdp + 1) % $every < 3"}  # three CMPs make a clearer spectrum than one
        - header: {set: {cdp: "(cdp + 1) // $every * $every"}}
        - semblance: {velocities: $scan, table: $out/velocities.csv, max_stretch: $stretch}
        - plot-velocities: {path: $out/4-velocities.png, table: $out/velocities.csv, title: Velocities after DMO}
    - nmo: {table: $out/velocities.csv, max_stretch: $stretch}
    - tee:
        - select: {where: "cdp % $every == 0"}
        - plot: {path: $out/5-flat-gathers.png, title: "CMP gathers after statics, DMO and NMO"}
    - stack
    - tee:
        - include: parts/line-datum.yaml
        - write: {path: $out/stack.sgy}
        - plot: {path: $out/6-stack.png, x: cdp, title: Stack after DMO}
    - migrate: {table: $out/velocities.csv, bin: $spacing}
    - include: parts/line-datum.yaml
    - write: {path: $out/migrated.sgy}
    - plot: {path: $out/7-migrated.png, x: cdp, title: Time migration}
