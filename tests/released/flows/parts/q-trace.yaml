description: The user's traces, or one trace of the first model at 30 dB.

vars:
  input:

steps:
  - if: $input
    read: {path: $input}
  - if: not $input
    include: $here/q-models.yaml
  - if: not $input
    add-noise: {snr_db: 30}
  - if: not $input
    window: {end: 0.5}
