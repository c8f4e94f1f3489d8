description: >-
  Source and receiver statics in crosswell picks, found before tomography. After Lee (2011): a 2 m tunnel in
  5000 m/s rock, the statics by iteration, and five tomograms: with source noise, receiver noise, both, corrected,
  and clean.

vars:
  input:                         # your picks: sx, sz, gx, gz, time; without them, the paper's tunnel is modelled
  method: curve-fit              # the paper's; joint fits all statics at once
  cell:                          # of the tomograms; by default the stations' spacing
  noise: 0.00001                 # modelled statics, s rms: a quarter of the tunnel's delay, or 5 cm of depth error
  tunnel: [[8.75, 79], [10.75, 79], [10.75, 81], [8.75, 81]]

jobs:
  model:
    if: not $input
    steps:
      # The holes are 19.5 m apart. The paper shows its stations only in a figure; these span 20 m either side.
      - model-velocity:
          extent: [0, 19.5, 59, 101]
          cell: 0.25
          velocity: 5000
          blocks: [{polygon: $tunnel, velocity: 340}]  # air
      - traveltimes:
          sources: 0
          source_depth: {first: 60, step: 1, count: 41}
          receivers: 19.5
          receiver_depth: {first: 60, step: 1, count: 41}
      # The sine of a square jumps about from one station to the next, and is the same on every run.
      - header:
          set:
            clean: time
            source_noise: $noise * sqrt(2) * sin(1.9 * sz ** 2)
            receiver_noise: $noise * sqrt(2) * sin(2.6 * gz ** 2)
            time: clean + source_noise + receiver_noise
          keep: [sx, sz, gx, gz, time, clean, source_noise, receiver_noise]
      - write: {path: $out/picks.csv}

  statics:
    steps:
      - read: {if: $input, path: $input}
      - read: {if: not $input, path: $out/picks.csv}
      # The paper's bounds suit its rock and its noise. Other picks need none.
      - crosswell-statics:
          if: not $input and $method == "curve-fit"
          method: curve-fit
          bounds: [4500, 5500]
          max_shift: 0.00002
          iterations: 7
          tolerance: 0           # make them all, to compare with the paper's figures
          history: $out/history.csv
      - crosswell-statics:
          if: $input or $method != "curve-fit"
          method: $method
          history: $out/history.csv
      - write: {path: $out/corrected.csv}

  iterations:
    foreach: {hole: [source, receiver]}
    steps:
      - read: {path: $out/history.csv}
      - select: {where: "hole == '$hole' and iteration % 2 == 1"}
      - header: {set: {ms: 1000 * static}}
      - plot:
          path: $out/${hole}-statics.png
          title: Statics of each $hole, by iteration
          x: depth
          y: ms
          by: iteration
          style: lines
          label: Static (ms)

  convergence:
    steps:
      - read: {path: $out/history.csv}
      - plot: {path: $out/convergence.png, x: iteration, y: increment, style: lines, title: Increment over statics}

  # SIRT, 30 iterations from 5000 m/s, as in the paper; one colour scale for all five.
  tomograms:
    if: not $input
    foreach:
      - {name: source-noise, title: Source noise, time: clean + source_noise}
      - {name: receiver-noise, title: Receiver noise, time: clean + receiver_noise}
      - {name: both, title: Both, time: clean + source_noise + receiver_noise}
      - {name: corrected, title: Corrected, time: time}
      - {name: clean, title: No noise, time: clean}
    steps:
      - read: {path: $out/corrected.csv}
      - header: {set: {time: $time}}
      - tomography: {cell: $cell, extent: [-0.25, 19.75, 59, 101], velocity: 5000, method: sirt, iterations: 30}
      - write: {path: $out/$name.sgy}
      - plot-tomogram: {path: $out/$name.png, title: $title, limits: [4800, 5100], outlines: [$tunnel], unit: m}

  your-tomograms:
    if: $input
    foreach:
      - {name: uncorrected, title: Uncorrected, time: time + source_static + receiver_static}
      - {name: corrected, title: Corrected, time: time}
    steps:
      - read: {path: $out/corrected.csv}
      - header: {set: {time: $time}}
      - tomography: {cell: $cell}
      - write: {path: $out/$name.sgy}
      - plot-tomogram: {path: $out/$name.png, title: $title}
