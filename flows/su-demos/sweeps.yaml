description: Four vibroseis sweeps and their spectra, as in SU's demo Vibroseis_Sweeps/Xsuvibro.

foreach:
  - {name: linear, sweep: {frequencies: [8, 72], duration: 10, taper: [0.5, 1.5], taper_shape: linear, dt: 0.004}}
  - name: segments
    sweep:
      times: [0, 0.5, 2, 4, 6.5, 8, 10]
      frequencies: [8, 15, 25, 40, 50, 64, 72]
      taper: 1
      taper_shape: linear
      dt: 0.004
  - {name: octave, sweep: {frequencies: [72, 8], duration: 10, db_per_octave: 6, taper: 1, taper_shape: linear, dt: 0.004}}
  - {name: hertz, sweep: {frequencies: [8, 72], duration: 10, db_per_hertz: 0.22, taper: 1, taper_shape: linear, dt: 0.004}}

steps:
  - model-sweep: $sweep
  - plot: {path: $out/$name.png, style: lines, title: "Sweep: $name"}
  - suspecfx
  - write: {path: $out/$name-spectrum.su}
  - plot: {path: $out/$name-spectrum.png, style: lines, title: "Its amplitude spectrum: $name"}
