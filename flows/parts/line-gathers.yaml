description: Shots in, balanced CMP gathers out. The flow that includes it declares the variables.

steps:
  - read: {path: $input}
    if: $input
  - read: {path: $out/shots.sgy}
    if: not $input
  - gain: {tpow: $tpow}
  - bandpass: {corners: $corners}
    if: $corners
  - agc: {window: $agc}
  - sort-cmp: {bin: $bin}
  # Moveout is hyperbolic only about the ground's own level, so a flat datum must wait until after the stack.
  - floating-datum:
    if: $replacement
  - statics: {datum: floating, velocity: $replacement}
    if: $replacement
