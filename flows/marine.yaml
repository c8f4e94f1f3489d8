description: >-
  A towed-streamer line from shots to a prestack time migration. Deconvolution removes the source's bubble, a Radon
  transform removes the multiples, and the migrated gathers update the velocities, with a picture at each stage.

vars:
  input:                         # your shots; without them, a line with a bubble and sea-floor multiples is modelled
  bin: auto                      # CMP spacing; auto keeps the file's cdp, or else takes half the channel spacing
  spacing:                       # the same, for the migration alone: set it if the file has no coordinates
  tpow: 1                        # gain for spreading; no AGC, which would spoil amplitude against offset
  corners: [3, 6, null, null]    # a low cut against swell
  gap: 0.036                     # deconvolution keeps this much of the wavelet, s: to its second zero crossing or more
  operator: 0.24                 # and predicts up to this lag, which must span the bubble's period; empty for none
  bounds: [1430, 20000]          # velocities to pick: none is slower than water, and the top holds in feet too
  moveout: [-0.1, 0.6]           # what the Radon transform models, s at the largest offset
  cut: 0.04                      # events with more moveout are multiples; about one period
  stretch: 50
  aperture:                      # the farthest that migration moves a trace; a limit saves time on long records
  every: 40                      # draw the CMPs that are multiples of this, and the first few traces

jobs:
  model:
    if: not $input
    steps:
      - model-reflectors:
          velocity: 1500
          gradient: 0.8
          reflectors:
            - {depth: 420, reflectivity: 0.4}  # the sea floor
            - {points: [[-2500, 760], [300, 760], [1300, 640], [2300, 760], [5500, 760]], reflectivity: 0.2}
            - {depth: 1080, reflectivity: -0.15}
            - {points: [[1500, 1180], [2200, 1580]], reflectivity: 0.15}  # a dip of 30°
            - {depth: 1750, reflectivity: 0.15}
            - {depth: 2300, dip: 2, reflectivity: -0.2}
          diffractors: [{x: 800, depth: 1400, reflectivity: 0.05}]
          multiples: 2
          echoes: [[0.11, 0.4], [0.22, 0.16], [0.33, 0.06]]  # the air gun's bubble
          sources: {first: 500, step: 25, count: 130}
          offsets: {first: -100, step: -25, count: 80}  # fold 40, with CMPs 12.5 m apart
          frequency: 25
          dt: 0.004
          duration: 2.4
          spreading: true
      - add-noise: {snr: 10}
      - write: {path: $out/shots.sgy}

  deconvolution:
    - read: {if: $input, path: $input}
    - read: {if: not $input, path: $out/shots.sgy}
    - sort-cmp: {bin: $bin}
    - gain: {tpow: $tpow}
    - bandpass: {if: $corners, corners: $corners}
    - tee:
        - select: {where: "cdp % $every == 0 or trace <= 30"}
        - plot: {path: $out/1-gathers.png, title: CMP gathers}
    - decon: {if: $operator, min_lag: $gap, max_lag: $operator}
    - tee:
        - select: {where: "cdp % $every == 0 or trace <= 30"}
        - plot: {path: $out/2-deconvolved.png, title: After deconvolution}
    - write: {path: $out/deconvolved.sgy}
    - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
    - write: {path: $out/velocities-1.csv}

  multiples:
    - read: {path: $out/deconvolved.sgy}
    - nmo: {table: $out/velocities-1.csv, max_stretch: $stretch}
    - tee:
        - select: {where: "cdp % $every == 0 or trace <= 30"}
        - plot: {path: $out/3-with-multiples.png, title: "After NMO: the multiples still curve down"}
    - tee:
        - stack
        - write: {path: $out/brute-stack.sgy}
        - plot: {path: $out/4-brute-stack.png, x: cdp, y: nhs, title: Stack with multiples}
    - radon: {moveout: $moveout, cut: $cut}
    - tee:
        - select: {where: "cdp % $every == 0 or trace <= 30"}
        - plot: {path: $out/5-primaries.png, title: After the Radon transform}
    - tee:
        - stack
        - write: {path: $out/stack.sgy}
        - plot: {path: $out/6-stack.png, x: cdp, title: Stack of the primaries}
    - nmo: {table: $out/velocities-1.csv, max_stretch: $stretch, inverse: true}
    - write: {path: $out/primaries.sgy}

  # Stacking velocities are too high where beds dip. Those of the migrated gathers no longer depend on dip.
  velocities:
    - read: {path: $out/primaries.sgy}
    - migrate-prestack:
        {table: $out/velocities-1.csv, bin: $spacing, aperture: $aperture, max_stretch: $stretch, trim: true}
    - nmo: {table: $out/velocities-1.csv, max_stretch: $stretch, inverse: true}
    - add-noise: {snr: 3}        # semblance ignores amplitude, and without a floor would pick faint smiles too
    - pick-velocities: {bounds: $bounds, max_stretch: $stretch}
    - write: {path: $out/velocities.csv}

  image:
    - read: {path: $out/primaries.sgy}
    - migrate-prestack: {table: $out/velocities.csv, bin: $spacing, aperture: $aperture, max_stretch: $stretch}
    - write: {path: $out/image-gathers.sgy}
    - tee:
        - select: {where: "cdp % $every == 0 or trace <= 30"}
        - plot: {path: $out/7-image-gathers.png, title: "Image gathers, which the right velocities make flat"}
    - stack
    - write: {path: $out/migrated.sgy}
    - plot: {path: $out/8-migrated.png, x: cdp, title: Prestack time migration}
