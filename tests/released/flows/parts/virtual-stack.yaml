description: Balanced shots in, a virtual stack out. The including flow gives the values.

vars:
  by_shot: false                 # stack each real shot by itself first

steps:
  - xcorr: {max_offset: $max_offset, window: $window, slide_velocity: $slide_velocity, max_lag: $max_lag}
  - sort-cmp: {bin: $bin}
  - nmo: {times: $times, velocities: $velocities, max_stretch: $stretch}
  - include: {path: shot-stacks.yaml, if: $by_shot}
  - stack
