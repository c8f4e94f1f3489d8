description: >-
  Multichannel analysis of surface waves (MASW), from shot records to a shear-velocity profile and Vs30. A line of
  spreads gives a section.

vars:
  input:                         # your records, such as "shots/*.dat"; without them or picks, a site is modelled
  sources:                       # a table of shots: number, x, and if known y; else from the headers
  receivers:                     # the same for the geophones, numbered by channel
  columns:                       # names for those tables' columns, if they have none: [station, x, y, elevation]
  number_files: true             # with `sources`, shot n is the nth file of a glob; false trusts the record numbers
  t0:                            # time of the first sample, s, where the files misstate it: -0.2 for a pre-trigger
  band:                          # the images' lowest and highest frequency, as in 5,60; by default from the records
  bounds:                        # the same for phase velocity
  passive:                       # more picks from the site, such as dispersion.csv of ambient-noise.yaml
  picks:                         # or start from your own picks: frequency, velocity, and if known error
  poisson:                       # Poisson's ratio above the water table, if known
  water_table:                   # its depth, if known
  unit:                          # m or ft, where the records or the picks do not say; by default m
  seed: 0

jobs:
  # Soft soil over stiffer soil and weathered rock. There are two blows at each end of a spread of 48 geophones, which
  # is long enough to reach below 30 m.
  model:
    if: not ($input or $picks)
    steps:
      - model-surface-waves:
          layers: [{thickness: 4, vs: 160}, {thickness: 12, vs: 260}, {vs: 480}]
          sources: [-10, -10, 104, 104]
          receivers: {first: 0, step: 2, count: 48}
          duration: 1.5
      - add-noise: {snr: 3}
      - write: {path: $out/records.sgy}

  images:
    if: not $picks
    steps:
      - read: {if: not $input, path: $out/records.sgy}
      - read: {if: $input, path: $input, t0: $t0, file_key: file}
      - header: {if: $input and $sources and $number_files, set: {fldr: file}}
      - geometry: {if: $sources or $receivers, sources: $sources, receivers: $receivers, columns: $columns}
      - project: {optional: true}
      - dispersion: {band: $band, bounds: $bounds, source: shots}
      - write: {path: $out/images.rsf}
      - pick-dispersion: {combine: $passive}
      - write: {path: $out/dispersion.csv}

  picks:
    if: not $picks
    steps:
      - read: {path: $out/images.rsf}
      - plot-dispersion: {path: $out/dispersion.png, table: $out/dispersion.csv, title: Phase velocity}

  profile:
    steps:
      - read: {if: not $picks, path: $out/dispersion.csv}
      - read: {if: $picks, path: $picks}
      - invert-dispersion:
          poisson: $poisson
          water_table: $water_table
          unit: $unit
          seed: $seed
          uncertainty: $out/uncertainty.csv
          fit: $out/fit.csv
      - write: {path: $out/profile.csv}

  picture:
    steps:
      - read: {path: $out/profile.csv}
      - plot-profile:
          path: $out/profile.png
          uncertainty: $out/uncertainty.csv
          fit: $out/fit.csv
          title: Shear velocity
