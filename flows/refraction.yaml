description: >-
  Refraction tomography, from shot records and station tables to a velocity section. It picks the first breaks,
  finds shots whose trigger was off, and inverts; or it starts from your picks.

vars:
  input:                         # your records, such as "shots/*.seg2"; without them or picks, a line is modelled
  sources:                       # a table of shots: number, x, and if known y and elevation; else from the headers
  receivers:                     # the same for the geophones, numbered by channel
  columns:                       # names for those tables' columns, if they have none: [station, x, y, elevation]
  profile:                       # a table of x and elevation along the ground, if the stations have no elevations
  number_files: true             # with `sources`, shot n is the nth file of a glob; false trusts the record numbers
  t0:                            # time of the first sample, s, where the files misstate it: -0.2 for a pre-trigger
  start: 0                       # first breaks are sought from this time, s; later, to pass over trigger crosstalk
  end:                           # and up to this one
  picks:                         # or your picks: sx, sz, gx, gz, time, and if known error
  pick_columns:                  # names for their columns; with `sources`, such as [fldr, tracf, time]
  cell:                          # width and height of the cells; by default from the geophones' spacing
  regularization: smooth         # blocky keeps sharp boundaries
  source_delays: true            # hammer switches and shot boxes often fire early or late
  unit: m                        # for the pictures' labels
  show:                          # how much of each record to draw, s; by default a little more than the picks
  every: 1                       # draw the shots whose numbers are multiples of this

jobs:
  # Dry soil over weathered rock, with a buried channel in the bedrock. The wavelet begins at the blow,
  # and the fourth shot's trigger is 8 ms early.
  model:
    if: not ($input or $picks)
    steps:
      - model-waves:
          layers: [{thickness: 2, velocity: 500}, {thickness: 4, velocity: 1200}, {velocity: 2400}]
          blocks: [{polygon: [[20, 5.5], [40, 5.5], [34, 9], [26, 9]], velocity: 1200}]
          extent: [-3, 63, 0, 18]
          sources: {first: 0, step: 5, count: 13}
          receivers: {first: 0, step: 1, count: 61}
          source_type: force
          component: velocity
          frequency: 150
          delay: 0.005
          dt: 0.00025
          duration: 0.09
      - statics: {shift: "0.008 * (fldr == 4)"}
      - add-noise: {snr: 100, rule: peak}
      - write: {path: $out/records.sgy}

  picks:
    if: not $picks
    steps:
      - read: {if: not $input, path: $out/records.sgy}
      - read: {if: $input, path: $input, t0: $t0, file_key: file}
      - header: {if: $input and $sources and $number_files, set: {fldr: file}}
      - geometry: {if: $sources or $receivers, sources: $sources, receivers: $receivers, columns: $columns}
      - geometry: {if: $profile, profile: $profile}
      - pick: {start: $start, end: $end, save: $out/picks.csv}
      - select: {if: $every > 1, where: "fldr % $every == 0"}
      - plot-picks: {path: $out/records.png, end: $show, unit: $unit, title: First breaks}

  tomogram:
    steps:
      - read: {if: not $picks, path: $out/picks.csv}
      - read: {if: $picks, path: $picks, columns: $pick_columns}
      - geometry: {if: $picks and ($sources or $receivers), sources: $sources, receivers: $receivers, columns: $columns}
      - geometry: {if: $picks and $profile, profile: $profile}
      - tomography:
          cell: $cell
          regularization: $regularization
          source_delays: $source_delays
          residuals: $out/residuals.csv
          delays: $out/delays.csv
          history: $out/history.csv
          coverage: $out/coverage.sgy
          uncertainty: $out/uncertainty.sgy
      - write: {path: $out/tomogram.sgy}
      - plot-tomogram: {path: $out/tomogram.png, unit: $unit, title: Refraction tomogram}

  uncertainty:
    steps:
      - read: {path: $out/uncertainty.sgy}
      - plot-tomogram:
          path: $out/uncertainty.png
          coverage: $out/coverage.sgy
          colormap: magma_r
          label: Standard deviation ($unit/s)
          unit: $unit
          title: Uncertainty of the velocities

  delays:
    if: $source_delays
    steps:
      - read: {path: $out/delays.csv}
      - plot: {path: $out/delays.png, x: sx, y: source_delay, label: Delay (s), unit: $unit, title: Trigger errors}

  residuals:
    steps:
      - read: {path: $out/residuals.csv}
      - plot-traveltimes: {path: $out/traveltimes.png, unit: $unit, title: Observed and computed traveltimes}
      - plot: {path: $out/residuals.png, x: offset, y: residual, label: Residual (s), unit: $unit, title: Misfit of each pick}
