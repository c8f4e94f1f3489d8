description: >
  Virtual reflections from one refraction shot, by seismic interferometry. Without `input` it models the paper's shot,
  and images the Moho and the base of the lithosphere.

# The values suit a lithospheric survey in metres. For one of another scale, set them all.
vars:
  input:                         # your shots, with sx and gx or a signed offset; without them, a shot is modelled
  key: []                        # what a real gather shares; gx,gy for a receiver gather; without it, the shot
  reduction:                     # the velocity that the input's times were reduced by, as in 6000
  modelling: layers              # exact and quick; or waves, the paper's finite differences on 400 x 100 km
  gain: 2                        # power of time
  max_offset: 50000              # the best of the paper's four; wider angles leave the hyperbola
  window: 60                     # holds the Moho's reflection and its first four multiples
  slide_velocity: 8200           # the paper gives none; with the fastest rock, no arrival comes before the window
  max_lag: 30                    # past the base of the lithosphere at the largest offset
  method: correlation            # the paper keeps the wavelet; deconvolution and coherence remove it
  bin: 500                       # half the receivers' spacing
  times: [11.29, 22.27]          # the model's reflectors,
  velocities: [6200, 7255]       # and the rms velocities down to them
  direct: $velocities            # the virtual direct wave is muted down to the lowest of these; empty to keep it
  stretch: 300
  by_shot: false                 # with several real shots: stack each by itself, then all together
  every: 50                      # draw one virtual gather in this many

jobs:
  model:
    if: not $input
    include: parts/lithosphere.yaml
    steps:
      - header: {keep: [tracl, fldr, tracf, trid, offset, sx, gx, gelev]}
      - write: {path: $out/shot.sgy}

  image:
    - read: {path: $input, if: $input}
    - read: {path: $out/shot.sgy, if: not $input}
    - project: {optional: true}
    - unreduce: {velocity: $reduction, if: $reduction}
    - gain: {tpow: $gain}
    - rms-balance
    - plot: {path: $out/shot.png, title: "Real shot, after gain and balance"}
    - xcorr:
        max_offset: $max_offset
        window: $window
        slide_velocity: $slide_velocity
        max_lag: $max_lag
        method: $method
        key: $key
        mute_velocity: $direct
    - tee:
        - select: {where: "(fldr - 1) % $every == 0"}
        - plot: {path: $out/virtual-gather.png, by: fldr, title: Virtual-source gathers}
    - sort-cmp: {bin: $bin}
    - nmo: {times: $times, velocities: $velocities, max_stretch: $stretch}
    - include: {path: parts/shot-stacks.yaml, if: $by_shot}
    - stack
    - write: {path: $out/stack.sgy}
    - plot: {path: $out/stack.png, x: cdpx, y: nhs, title: Virtual stack}
