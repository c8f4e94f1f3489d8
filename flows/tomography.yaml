description: >-
  Traveltime tomography with blocks and source delays. After Cho, Lee and Suh: a wedge, on a plain grid and in blocks,
  with and without late shots; then a complex site, from 600 Hz waveforms to picks, tomograms and a migrated section.

vars:
  input:                         # your picks (sx, sz, gx, gz, time, and if known error); without any, the paper's models
  records:                       # or your crosswell records, to pick, invert and migrate
  cell:                          # by default the stations' spacing
  extent:                        # x0, x1, z0, z1; by default it holds the stations
  velocity:                      # to start from; needed only where times are not in seconds
  method: gauss-newton           # or the paper's sirt
  regularization: smooth         # or blocky
  blocks:                        # a table of block, x, z, drawn from a first result; gives a second tomogram
  source_delays: false
  unit: m                        # of length, for the pictures
  corners:                       # a band-pass before migration; the paper's site had [200, 300, 3000, 3500]
  tube_wave: 1500                # along the hole; this and anything slower is removed before migration

  # The paper shows its shapes only in figures, so all corners here are our choice. Each rock of the wedge is one
  # unknown, and a band 6 m thick along each boundary is left in cells.
  wedge_blocks:
    - {polygon: [[0, -1], [30, -1], [30, 19], [0, 11]]}
    - {polygon: [[0, 17], [30, 25], [0, 33]]}
    - {polygon: [[0, 39], [30, 31], [30, 51], [0, 51]]}
  # Drawn from the plain tomogram, as in the paper: what looks uniform becomes one unknown, or a few.
  site_blocks:
    - {polygon: [[0, -1], [25, -1], [25, 7], [0, 4]]}
    - {polygon: [[0, 9], [25, 12], [25, 19], [0, 15]], cells: [3, 1]}
    - {polygon: [[0, 46], [25, 43], [25, 51], [0, 51]]}

jobs:
  wedge-picks:
    if: not ($input or $records)
    steps:
      - model-velocity:
          extent: [0, 30, -1, 51]
          cell: 0.125            # fine enough that the steps along the boundaries do not show in the times
          velocity: 2500
          blocks:
            - {polygon: [[0, -1], [30, -1], [30, 22], [0, 14]], velocity: 1500}
            - {polygon: [[0, 36], [30, 28], [30, 51], [0, 51]], velocity: 3500}
      - plot-tomogram: {path: $out/wedge/model.png, title: True model, limits: [1200, 3800]}
      - traveltimes:
          sources: 0
          source_depth: {first: 1, step: 1, count: 49}
          receivers: 30
          receiver_depth: {first: 1, step: 1, count: 49}
      - header: {set: {late: 0.002 * ((sz == 12) or (sz == 25) or (sz == 34))}}
      - write: {path: $out/wedge/picks.csv}

  # The paper's figures 3 to 5: 20 iterations of SIRT, with delays from the 10th. Then Gauss-Newton.
  # The two "late" runs ignore the late shots on purpose, and `tomography` may warn of that.
  wedge:
    if: not ($input or $records)
    foreach:
      - {name: grid, title: "SIRT, grid", method: sirt, blocks: null, late: 0, solve: false}
      - {name: blocks, title: "SIRT, blocks", method: sirt, blocks: $wedge_blocks, late: 0, solve: false}
      - {name: grid-late, title: "Grid, late shots", method: sirt, blocks: null, late: 1, solve: false}
      - {name: blocks-late, title: "Blocks, late shots", method: sirt, blocks: $wedge_blocks, late: 1, solve: false}
      - {name: grid-corrected, title: "Grid, delays found", method: sirt, blocks: null, late: 1, solve: true}
      - {name: blocks-corrected, title: "Blocks, delays found", method: sirt, blocks: $wedge_blocks, late: 1, solve: true}
      - {name: gauss-newton-corrected, title: "Blocky Gauss-Newton, delays found", method: gauss-newton, regularization: blocky, blocks: null, late: 1, solve: true}
    steps:
      - read: {path: $out/wedge/picks.csv}
      - header: {set: {time: time + $late * late}}
      - tomography:
          cell: [1.5, 1]
          extent: [0, 30, -1, 51]
          velocity: 2000
          method: $method
          regularization: $regularization
          blocks: $blocks
          source_delays: $solve
          delays: $out/wedge/tables/delays.$name.csv
          history: $out/wedge/tables/history.$name.csv
      - write: {path: $out/wedge/$name.sgy}
      - plot-tomogram: {path: $out/wedge/$name.png, title: $title, limits: [1200, 3800], unit: m}

  wedge-labels:
    if: not ($input or $records)
    foreach:
      table: [delays, history]
      name: [blocks, blocks-late, blocks-corrected, grid-corrected, gauss-newton-corrected]
    steps:
      - read: {path: $out/wedge/tables/$table.$name.csv}
      - header: {set: {run: "'$name'"}}
      - write: {path: $out/wedge/$table/$name.csv}

  # Its figures 6 and 7.
  wedge-graphs:
    if: not ($input or $records)
    foreach:
      - {table: delays, files: "*-corrected", x: sz, y: source_delay, label: Source delay (s)}
      - {table: history, files: "blocks*", x: iteration, y: percent, label: RMS residual (%)}
    steps:
      - read: {path: $out/wedge/$table/$files.csv}
      - plot: {path: $out/wedge/$table.png, x: $x, y: $y, by: run, style: lines, label: $label, unit: m}

  site-model:
    if: not ($input or $records)
    steps:
      - model-velocity:
          extent: [-2, 27, -1, 51]
          cell: 0.25
          velocity: 3500
          blocks:
            - {polygon: [[-2, -1], [27, -1], [27, 9.5], [-2, 6]], velocity: 2000}                # weathered layer
            - {polygon: [[-2, 19], [27, 23.5], [27, 25], [-2, 20.5]], velocity: 2200}            # coal seam
            - {polygon: [[-2, 44], [27, 40.5], [27, 51], [-2, 51]], velocity: 4500}              # bedrock
            - {polygon: [[14, 42.1], [15.5, 41.9], [23.5, 30], [22, 30]], velocity: 2600}        # fracture
            - {polygon: [[8, 29], [11, 29], [11.5, 31], [9.5, 32], [7.5, 31]], velocity: 1500}   # flooded cavity
      - write: {path: $out/site/model.sgy}
      - plot-tomogram: {path: $out/site/model.png, title: True model, limits: [1500, 4600]}

  site-records:
    if: not ($input or $records)
    steps:
      - model-waves:
          model: $out/site/model.sgy
          sources: 0
          source_depth: {first: 1, step: 2, count: 25}
          receivers: 25
          receiver_depth: {first: 1, step: 1, count: 49}
          free_surface: false
          frequency: 600
          dt: 0.000125
          duration: 0.035
      - add-noise: {snr: 100, rule: peak}
      - write: {path: $out/site/records.sgy}

  site-picks:
    if: not $input
    steps:
      - read: {if: $records, path: $records}
      - pick: {if: $records, save: $out/site/picks.csv}
      - read: {if: not $records, path: $out/site/records.sgy}
      # A modelled wavelet is centred on its traveltime.
      - pick: {if: not $records, feature: peak, save: $out/site/picks.csv}
      - plot-picks: {path: $out/site/records.png, panels: 9, unit: $unit, title: First breaks}

  site:
    foreach:
      - {name: grid, polygons: null}
      - {name: blocks, polygons: $blocks}
      - {name: drawn, polygons: $site_blocks}
    if: $name == "grid" or ($name == "blocks" and $blocks) or ($name == "drawn" and not ($input or $records))
    steps:
      - read: {if: $input, path: $input}
      - read: {if: not $input, path: $out/site/picks.csv}
      - tomography:
          cell: $cell
          extent: $extent
          velocity: $velocity
          method: $method
          regularization: $regularization
          blocks: $polygons
          source_delays: $source_delays
          residuals: $out/site/${name}-residuals.csv
          delays: $out/site/${name}-delays.csv
          history: $out/site/${name}-history.csv
          coverage: $out/site/${name}-coverage.sgy
      - write: {path: $out/site/$name.sgy}
      - plot-tomogram: {path: $out/site/$name.png, title: Tomogram, unit: $unit}
      - plot-tomogram: {path: "$out/site/${name}-rays.png", title: Rays, rays: 200, unit: $unit}

  # What these stations and this noise can resolve.
  checkerboard:
    steps:
      - read: {if: $input, path: $input}
      - read: {if: not $input, path: $out/site/picks.csv}
      - tomography:
          cell: $cell
          extent: $extent
          velocity: $velocity
          method: $method
          source_delays: $source_delays
          checkerboard: $out/site/checkerboard.sgy

  checkerboard-picture:
    steps:
      - read: {path: $out/site/checkerboard.sgy}
      - plot-tomogram:
          path: $out/site/checkerboard.png
          title: Checkerboard of ±10 %
          label: Recovered (%)
          limits: [-10, 10]
          unit: $unit
          coverage: $out/site/grid-coverage.sgy

  migration:
    if: not $input
    steps:
      - read: {if: $records, path: $records}
      - read: {if: not $records, path: $out/site/records.sgy}
      - bandpass: {if: $corners, corners: $corners}
      - dip-filter: {velocity: $tube_wave, along: gelev}
      - rms-balance
      - crosswell-migrate: {model: $out/site/grid.sgy}
      - write: {path: $out/site/migrated.sgy}
      - plot: {path: $out/site/migrated.png, title: Kirchhoff migration, true_scale: true, size: [6.5, 8]}
