description: Pick the time of each trace's peak, as in SU's demo Picking/Supickamp/PickData1.

jobs:
  pick:
    - suplane: {dip2: 3}
    - sufilter: {f: [10, 20, 40, 50]}
    - write: {path: $out/planes.su}
    - resample: {dt: 0.001}
    - gain: {clip: [0, null]}  # so that no trough is taken for the peak
    - measure: {names: peak_time, output: table}
    - select: {where: isfinite(peak_time)}
    - header: {set: {time: peak_time}, keep: [tracl, time]}
    - write: {path: $out/peaks.csv}
  draw:
    - read: {path: $out/planes.su}
    - join: {table: $out/peaks.csv, key: tracl, missing: nan}
    - plot: {path: $out/peaks.png, style: wiggle, clip: 100, y: time, title: The peak of each trace}
