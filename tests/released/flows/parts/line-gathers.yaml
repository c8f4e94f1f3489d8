description: Shots in, balanced CMP gathers out. The flow that includes it declares the variables.

steps:
  - read: {path: $input}
    if: $input
  - read: {path: $out/shots.sgy}
    if: not $input
  - statics: {datum: $datum, velocity: $replacement}
    if: $replacement
  - gain: {tpow: $tpow}
  - bandpass: {corners: $corners}
    if: $corners
  - agc: {window: $agc}
  - sort-cmp: {bin: $bin}
