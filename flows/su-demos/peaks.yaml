description: Pick the time of each trace's peak, as in SU's demo Picking/Supickamp/PickData1.

steps:
  - suplane: {dip2: 3}
  - sufilter: {f: [10, 20, 40, 50]}
  - resample: {dt: 0.001}
  - tee:
      - measure: {names: peak_time}
      - header: {set: {time: peak_time}}
      - plot: {path: $out/peaks.png, style: wiggle, clip: 100, y: time, title: The peak of each trace}
  - measure: {names: [peak, peak_time], output: table}
  - select: {where: peak != 0}
  - header: {keep: [tracl, peak, peak_time]}
  - write: {path: $out/peaks.csv}
