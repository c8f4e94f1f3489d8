description: >-
  A single-channel marine line, from raw pings to Q along the line. The field flow of Kwon (2017): seafloor picking,
  swell filter, band-pass, deconvolution and Q; then an inverse-Q filter with what was found.

vars:
  input:                          # your line, in the order of shooting; without it, one is modelled
  dt:                             # if the file's is wrong
  start:                          # seek the seafloor after this time: later than the direct wave
  swell: 16                       # in shots: an 8 s swell, and a shot every 0.5 s
  corners: [40, 100, 800, 1000]   # wide and gentle about a 400 Hz source, as steep ramps ring into the next event
  min_lag: 0.004                  # longer than the pulse, which is left whole
  max_lag: 0.007                  # shorter than the thinnest layer, or reflections would be predicted away
  events:                         # such as [seafloor, seafloor + 0.012]; without them, the strongest reflections
  horizons:                       # or a table of them
  method: waveform
  block: 20                       # given events, the shots that are pooled in each estimate
  max_gain: 20                    # dB; more would only lift noise

jobs:
  # Table 18's survey, over sediments with Q from Table 20: water, clayey silt, sand, sandy silt, gravel.
  model:
    if: not $input
    steps:
      - model-absorption:
          layers:
            - {thickness: 30, velocity: 1500, density: 1025}
            - {thickness: 10, velocity: 1540, density: 1400, q: 110}
            - {thickness: 9, velocity: 1750, density: 1950, q: 31}
            - {thickness: 12, velocity: 1600, density: 1550, q: 54}
            - {velocity: 2100, density: 2200}
          frequency: 400
          dt: 0.0001
          duration: 0.2047
          repeats: 615
      - header:
          set:
            relief: 0.004 * sin(tracl / 90) - 0.003 * exp(-((tracl - 380) / 35) ** 2)
            waves: 0.0006 * sin(tracl / 2.4) + 0.0003 * sin(tracl / 1.7 + 1)
      - statics: {shift: relief + waves}
      - add-noise: {snr_db: 20}
      - header: {keep: [tracl, fldr]}
      - write: {path: $out/raw.sgy}

  swell:
    - read: {if: $input, path: $input, dt: $dt}
    - read: {if: not $input, path: $out/raw.sgy}
    - plot: {path: $out/raw.png, title: As recorded}
    - pick-seafloor: {start: $start}
    - swell-filter: {period: $swell}
    - plot: {path: $out/swell.png, y: heave, title: After the swell filter}
    - header: {drop: [seafloor, heave]}  # SEG-Y has no place for them
    - write: {path: $out/swell.sgy}

  q:
    - read: {path: $out/swell.sgy}
    - pick-seafloor: {start: $start}
    # On the unfiltered line, which also stops a record of envelopes: filters would disguise it as a waveform.
    - tee:
        - q-estimate: {events: $events, table: $horizons, output: spectra}
        - plot-spectra: {path: $out/spectra.png, title: "The first shot, unfiltered"}
    - bandpass: {corners: $corners}
    - decon: {min_lag: $min_lag, max_lag: $max_lag, prewhitening: 0.01}
    - tee:
        - header: {drop: [seafloor]}
        - write: {path: $out/processed.sgy}
    - header: {set: {block: (tracl - 1) // $block}}
    - q-estimate: {if: $events or $horizons, method: $method, events: $events, table: $horizons, key: block}
    - q-estimate: {if: not ($events or $horizons), method: $method}
    - header: {keep: [tracl, layer, top, base, q, q_low, q_high, flag]}
    - write: {path: $out/q.csv}
    - plot-q: {path: $out/q.png, title: Q along the line}

  restore:
    - read: {path: $out/processed.sgy}
    - inverse-q: {table: $out/q.csv, max_gain: $max_gain}
    - write: {path: $out/restored.sgy}
    - plot: {path: $out/restored.png, title: After the inverse-Q filter}
