description: A land line for brute-stack.yaml and line.yaml, with an anticline, a dipping bed and a diffractor.

vars:
  static: 0                      # the largest delay of a station, in seconds

steps:
  - model-reflectors:
      velocity: 1800
      gradient: 0.6
      reflectors:
        - {depth: 300}
        - {points: [[-600, 640], [400, 640], [1200, 540], [2000, 640], [3600, 640]], reflectivity: -0.8}
        - {points: [[1300, 760], [2100, 1130]], reflectivity: 0.7}  # a dip of 25°
        - {depth: 1250}
        - {depth: 1700, dip: 2, reflectivity: -0.8}
      diffractors: [{x: 700, depth: 900, reflectivity: 0.4}]
      sources: {first: 0, step: 50, count: 60}
      offsets: {first: -1175, step: 25, count: 95}  # a split spread of fold 24, with CMPs 12.5 m apart
      frequency: 25
      dt: 0.004
      duration: 1.8
  # The far digits of a sine are as good as random, and the same at every visit to a station.
  - statics: {shift: "2 * $static * (1e4 * sin(sx + 1) % 1 + 1e4 * sin(gx + 2) % 1 - 1)"}
  - add-noise: {snr: 1}
  - bandpass: {corners: [3, 6, 60, 80]}  # the recorder's filters
  - write: {path: $out/shots.sgy}
