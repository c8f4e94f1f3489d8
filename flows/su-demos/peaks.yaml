description: Pick the time of each trace's peak, as in SU's demo Picking/Supickamp/PickData1.

steps:
  - suplane: {dip2: 3}
  - sufilter: {f: [10, 20, 40, 50]}
  - plot: {path: $out/planes.png, style: wiggle, clip: 100}
  - resample: {dt: 0.001}
  - measure: {names: [peak, peak_time]}
  - select: {where: peak != 0}
  - header: {keep: [tracl, peak, peak_time]}
  - write: {path: $out/peaks.csv}
  - plot: {path: $out/peaks.png, style: points, x: tracl, y: peak_time, title: Times of the peaks}
