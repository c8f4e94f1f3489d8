description: Mute above a picked line, as in SU's demo Muting/Xmute. There the line is picked with the mouse.

vars:
  traces: [1, 16, 32]
  times: [0.04, 0.1, 0.16]

steps:
  - suplane
  - plot: {path: $out/planes.png, limits: [-1, 1], colormap: gray, title: Three planes}
  - sumute: {key: tracl, xmute: $traces, tmute: $times}
  - write: {path: $out/muted.su}
  - plot: {path: $out/muted.png, limits: [-1, 1], colormap: gray, title: Muted}
