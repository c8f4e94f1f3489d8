description: >-
  Ambient-noise interferometry, from continuous records to a stacked correlation for each pair of stations. An array
  with known positions also gives a dispersion curve and a shear-velocity profile.

vars:
  input:                         # your records, such as "noise/*.mseed"; without them, an array is modelled
  stations:                      # a table of station, x and y, or longitude and latitude; else from the headers, if any
  columns:                       # names for that table's columns, if it has none
  window:                        # s; by default from the sample interval and the size of the array
  max_lag:                       # s; the same
  corners:                       # a band-pass in Hz, as in 0.1,0.2,1,1.5
  method: coherence              # whitens each window, so that no loud hour or narrow band rules the stack
  stack: linear                  # or phase-weighted
  period:                        # hour or day, for a stack of each
  max_offset:                    # the largest distance between two stations that are correlated
  dispersion: false              # true, to go on to a dispersion curve and a profile; it needs an array with positions
  unit:                          # m or ft, for the profile; by default m

jobs:
  # Ten minutes on two rings of stations, 25 and 100 m across, over the site that masw.yaml models.
  model:
    if: not $input
    steps:
      - model-noise:
          layers: [{thickness: 4, vs: 160}, {thickness: 12, vs: 260}, {vs: 480}]
          stations: [[500, 500], [505, 503], [488, 504], [503, 488], [509, 509], [550, 500], [515, 548], [460, 529],
                     [460, 471], [515, 452]]
          dt: 0.0125
      - add-noise: {snr: 1}
      - write: {path: $out/records.rsf}

  correlations:
    steps:
      - read: {if: not $input, path: $out/records.rsf}
      - read: {if: $input, path: $input, piece: 72000}       # short pieces, so that days stream in little memory
      - geometry: {if: $stations, receivers: $stations, receiver_key: station, columns: $columns}
      - noise-correlate:
          window: $window
          max_lag: $max_lag
          corners: $corners
          method: $method
          stack: $stack
          period: $period
          max_offset: $max_offset
      - plot-correlations: {path: $out/correlations.png, title: Stacked correlations}
      # RSF holds no text, so the stations are known by their numbers, `fldr` and `tracf`.
      - header: {keep: [fldr, tracf, trid, sx, sy, selev, gx, gy, gelev, counit, offset, nhs, start]}
      - write: {path: $out/correlations.rsf}

  images:
    if: $dispersion or not $input
    steps:
      - read: {path: $out/correlations.rsf}
      - dispersion: {source: noise}
      - write: {path: $out/images.rsf}
      - pick-dispersion
      - write: {path: $out/dispersion.csv}

  picks:
    if: $dispersion or not $input
    include: {path: masw.yaml, job: picks}

  profile:
    if: $dispersion or not $input
    include: {path: masw.yaml, job: profile}

  picture:
    if: $dispersion or not $input
    include: {path: masw.yaml, job: picture}
