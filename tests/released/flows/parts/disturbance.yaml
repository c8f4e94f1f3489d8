description: One case of the interferometry study. It disturbs the shot, perhaps cures it, and compares the stack with the clean one.

vars:
  paper: nan                     # E in the paper's Table 1
  noisy:                         # the stations that get noise,
  snr:                           # at this ratio of rms amplitudes,
  start:                         # from this time
  end:                           # to this
  missing:                       # kill the near and the far station, and this many on each side of them
  raised:                        # the stations that stand higher,
  height:                        # by this much
  cure:                          # interpolate or statics
  measured:                      # the CMPs that E covers; by default all

steps:
  - read: {path: $out/balanced.sgy}
  - add-noise: {if: $noisy, where: $station in $noisy, snr: $snr, start: $start, end: $end}
  - kill: {if: $missing != null, where: "min(abs($station - $near), abs($station - $far)) <= $missing"}
  - header: {if: $raised, set: {selev: 0, sdepth: 0, gelev: $height * ($station in $raised)}}
  - statics: {if: $raised, shift: gelev / $ground}

  - interpolate: {if: $cure == 'interpolate'}
  - statics: {if: $cure == 'statics', datum: 0, velocity: $ground}

  - include: virtual-stack.yaml
  - write: {path: $out/cases/$case.sgy}
  - tee:
      - compare: {reference: $out/stack.sgy, key: cdp}
      - plot: {path: $out/cases/$case.png, x: cdpx, clip: 99.8, title: "Stack less the clean stack: $case"}
  - compare: {reference: $out/stack.sgy, key: cdp, where: $measured, output: table}
  - header: {set: {n: $n, case: "'$case'", paper: $paper}, keep: [n, case, misfit, paper]}
  - write: {path: $out/cases/$case.csv}
