description: Remove the steepest of three planes by its slope, as in SU's demo Filtering/Sudipfilt/XDip2.

steps:
  - suplane: {dip1: -4}
  - plot: {path: $out/planes.png, style: wiggle, title: Three planes}
  - tee:
      - fk-spectrum: {spacing: 0.016}
      - write: {path: $out/fk.su}
      - plot: {path: $out/fk.png, title: Their f-k spectrum}
  # With dt and dx of 1, a slope is in samples a trace. The plane at 2 is aliased, so `bias` flattens it first.
  - sudipfilt: {dt: 1, dx: 1, slopes: [1.5, 1.75, 2.25, 2.5], amps: [1, 0, 0, 1], bias: 2}
  - write: {path: $out/filtered.su}
  - plot: {path: $out/filtered.png, style: wiggle, title: The steepest removed}
