description: >-
  Interval Q by four methods, with 95 % intervals. After Kwon (2017): one trace in pictures, then the thesis's three
  models under every level of noise, many draws each, scored beside its tables and the Cramér-Rao bound.

vars:
  input:                # your traces; with them, the trials are left out
  events:               # times, headers or formulas; without them, the strongest reflections
  band:                 # without it, where the signal exceeds the noise
  source_peak:          # without it, fitted
  methods: [waveform, srm, pfs, centroid]
  records: 2200         # 200 draws for each of 11 kinds of noise, which pins a coverage of 95 % to 1.5 %

jobs:
  spectra:
    - include: {path: $here/parts/q-trace.yaml, vars: {input: $input}}
    - plot-spectrogram: {path: $out/spectrogram.png, title: Short-time Fourier transform}
    - q-estimate: {events: $events, band: $band, source_peak: $source_peak, output: spectra}
    - plot-spectra: {path: $out/spectra.png, title: Spectra and their ratios}

  estimate:
    foreach: {method: $methods}
    steps:
      - include: {path: $here/parts/q-trace.yaml, vars: {input: $input}}
      - q-estimate: {method: $method, events: $events, band: $band, source_peak: $source_peak}
      - header: {set: {method: "'$method'"}, keep: [method, tracl, layer, top, base, q, q_low, q_high, flag]}
      - write: {path: $out/methods/$method.csv}

  compare:
    - read: {path: $out/methods/*.csv}
    - write: {path: $out/q.csv}
    - plot-q: {path: $out/q.png, by: method, title: Interval Q with 95 % intervals}

  # The thesis calls its S/N decibels, but made it with SU, where it is a ratio to the peak. Both are tried.
  trials:
    if: not $input
    foreach: {model: [1, 2, 3], method: $methods}
    steps:
      - include: {path: $here/parts/q-models.yaml, vars: {model: $model, offsets: [0, 20], repeats: $records}}
      - header:
          set:
            model: $model
            method: "'$method'"
            kind: fldr % 11
            rule: where(kind == 0, 'none', where(kind <= 5, 'peak', 'rms'))
            level: where(kind == 0, 0, 10 + 20 * ((kind - 1) % 5))
            noise: where(kind == 0, 0, where(kind <= 5, peak / (sqrt(2) * level), rms / 10 ** (level / 20)))
      - select: {where: kind > 0 or fldr == 11}  # without noise, one draw says all
      - add-noise: {where: kind == 1, rule: peak, snr: 10, seed: $model}
      - add-noise: {where: kind == 2, rule: peak, snr: 30, seed: $model}
      - add-noise: {where: kind == 3, rule: peak, snr: 50, seed: $model}
      - add-noise: {where: kind == 4, rule: peak, snr: 70, seed: $model}
      - add-noise: {where: kind == 5, rule: peak, snr: 90, seed: $model}
      - add-noise: {where: kind == 6, snr_db: 10, seed: $model}
      - add-noise: {where: kind == 7, snr_db: 30, seed: $model}
      - add-noise: {where: kind == 8, snr_db: 50, seed: $model}
      - add-noise: {where: kind == 9, snr_db: 70, seed: $model}
      - add-noise: {where: kind == 10, snr_db: 90, seed: $model}
      - q-estimate:
          method: $method
          events: [0.0667, 0.1222, 0.1657, 0.2042]  # at zero offset
          velocities: [1500, 1643, 1838, 2004]      # rms, for the offset correction
          source_peak: 50
      - q-score: {key: [model, method, rule, level, offset], noise: noise, beside: $here/parts/q-thesis.csv}
      - write: {path: $out/trials/$model-$method.csv}

  scores:
    if: not $input
    steps:
      - read: {path: $out/trials/*.csv}
      - write: {path: $out/scores.csv}
      - select: {where: model == 1 and offset == 0 and layer == 2 and rule == 'peak'}
      - header: {set: {excess: spread / bound}}
      - plot:
          path: $out/spread.png
          title: Model 1, layer 2, under SU's noise
          x: level
          y: excess
          by: method
          style: lines
          label: Spread of 1/Q over the Cramér-Rao bound
