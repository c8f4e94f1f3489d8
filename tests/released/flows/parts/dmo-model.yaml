description: Common-offset sections in the medium of the DMO paper.

vars:
  reflectors: [{depth: 500}]
  offsets: [0]
  duration: 4.4

steps:
  - model-reflectors:
      velocity: 2000
      reflectors: $reflectors
      # 3.2 km of line, so that the middle 1.4 km gets all that DMO moves into it.
      midpoints: {first: -1600, step: 12.5, count: 257}
      offsets: $offsets
      frequency: 20   # the paper names no frequency
      dt: 0.004
      duration: $duration
