description: Brute stack of a 2D line. Shots in; gathers and a stack with its fold out.

vars:
  input:                         # your shots; without them, a line is modelled
  bin:                           # CMP spacing; without it, cdp and offset come from the headers
  times: [0, 0.6, 1.2, 2.0]
  velocities: [1800, 1900, 2150, 2500]  # in the survey's unit a second
  corners: [8, 14, 50, 60]       # above the ground roll, and under Nyquist at 8 ms
  agc: 0.5
  stretch: 50
  every: 20                      # draw the CMPs that are multiples of this

steps:
  - read: {path: $input}
  - gain: {tpow: 2}
  - bandpass: {corners: $corners}
  - agc: {window: $agc}
  - sort-cmp: {bin: $bin}
  - nmo: {times: $times, velocities: $velocities, max_stretch: $stretch}
  - tee:
      - select: {where: "cdp % $every == 0"}
      - plot: {path: $out/gathers.png, by: cdp, title: CMP gathers after NMO}
  - stack
  - write: {path: $out/stack.sgy}
  - plot: {path: $out/stack.png, y: nhs, title: Brute stack}
