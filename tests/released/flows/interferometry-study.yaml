description: >
  The whole interferometry study, with cures. It stacks to four largest offsets, disturbs the shot in the nine ways of the
  paper's Table 1, mends the missing stations and the statics, and stacks several real shots.

vars:
  input:                         # one shot of yours; without it, the paper's is modelled
  modelling: layers              # or waves

  # The processing, as in interferometry.yaml.
  gain: 2
  max_offset: 50000
  window: 60
  slide_velocity: 8200
  max_lag: 40                    # longer, to hold the reflections at 200 km
  bin: 500
  times: [11.29, 22.27]
  velocities: [6200, 7255]
  stretch: 300

  # The tests.
  max_offsets: [50000, 100000, 150000, 200000]
  station: tracf                 # the header that numbers the receivers
  near: 15                       # at CMP 30
  far: 35                        # at CMP 70
  reach: 15 <= cdp <= 79         # 7.5 to 39.5 km, where the paper measures the noise of one station
  burst_start: 11                # the paper gives only its length; here it falls on the Moho's reflection
  burst_end: 13
  ground: 6200                   # the velocity under a raised station

jobs:
  model:
    if: not $input
    include: parts/lithosphere.yaml
    steps:
      - header: {keep: [tracl, fldr, tracf, trid, offset, sx, gx, gelev]}
      - write: {path: $out/shot.sgy}

  # The disturbances go on after the balance, which would otherwise scale a noisy trace down with its noise.
  clean:
    - read: {path: $input, if: $input}
    - read: {path: $out/shot.sgy, if: not $input}
    - gain: {tpow: $gain}
    - rms-balance
    - write: {path: $out/balanced.sgy}
    - include: parts/virtual-stack.yaml
    - write: {path: $out/stack.sgy}

  # The real shot has one trace a CMP, and reaches half way along the line.
  conventional:
    - read: {path: $out/balanced.sgy}
    - header: {set: {gx: "where(gx == sx, sx + offset, gx)"}}  # for a file with only offsets
    - sort-cmp: {bin: $bin}
    - nmo: {times: $times, velocities: $velocities, max_stretch: $stretch}
    - window: {end: $max_lag}
    - write: {path: $out/conventional.sgy}
    - plot: {path: $out/conventional.png, x: cdpx, title: Conventional single-fold section}

  offsets:
    foreach: {max_offset: $max_offsets}
    steps:
      - read: {path: $out/balanced.sgy}
      - include: parts/virtual-stack.yaml
      - write: {path: "$out/offsets/${max_offset}.sgy"}
      - plot: {path: "$out/offsets/${max_offset}.png", x: cdpx, y: nhs, title: "Offsets to $max_offset"}

  disturbed:
    foreach:
      - {n: 1, case: noise-1, paper: 0.03, noisy: [$near], snr: 1, measured: $reach}
      - {n: 2, case: noise-0.01, paper: 24.74, noisy: [$near], snr: 0.01, measured: $reach}
      - {n: 3, case: noise-0.01-twice, paper: 113.89, noisy: [$near, $far], snr: 0.01}
      - {n: 4, case: noise-burst, paper: 0.0047, noisy: [$near], snr: 1, start: $burst_start, end: $burst_end, measured: $reach}
      - {n: 5, case: missing-2, paper: 0.04, missing: 0}
      - {n: 6, case: missing-6, paper: 0.11, missing: 1}
      - {n: 7, case: static-16ms, paper: 0.01, raised: [$near], height: 100}
      - {n: 8, case: static-161ms, paper: 0.02, raised: [$near], height: 1000}
      - {n: 9, case: static-161ms-twice, paper: 0.02, raised: [$near, $far], height: 1000}
    include: parts/disturbance.yaml

  cured:
    foreach:
      - {n: 10, case: missing-2-interpolated, missing: 0, cure: interpolate}
      - {n: 11, case: missing-6-interpolated, missing: 1, cure: interpolate}
      - {n: 12, case: static-16ms-corrected, raised: [$near], height: 100, cure: statics}
      - {n: 13, case: static-161ms-corrected, raised: [$near], height: 1000, cure: statics}
      - {n: 14, case: static-161ms-twice-corrected, raised: [$near, $far], height: 1000, cure: statics}
    include: parts/disturbance.yaml

  table:
    - read: {path: $out/cases/*.csv}
    - sort: {keys: n}
    - header: {set: {E: "round(misfit, 6)", paper_E: paper}, keep: [case, E, paper_E]}
    - write: {path: $out/table.csv}

  # One shot lights the Moho for about 80 km on each side, so four are spread along the line.
  several-shots:
    if: not $input
    steps:
      - include: {path: parts/lithosphere.yaml, vars: {sources: [0, 67500, 134500, 202000]}}
      - header: {keep: [tracl, fldr, tracf, offset, sx, gx]}
      - gain: {tpow: $gain}
      - rms-balance
      - include: {path: parts/virtual-stack.yaml, vars: {by_shot: true}}
      - write: {path: $out/several-shots.sgy}
      - plot: {path: $out/several-shots.png, x: cdpx, title: "Four real shots, stacked one by one and then together"}
