description: A direct wave and a reflection on a split spread, as in SU's demo Synthetic/Suaddevent/Xsuaddevent.

# The demo asks for 1000 and 1800 m/s, but by a name that suaddevent does not read; so it draws the default.
vars:
  direct: 3000
  reflected: 3000

steps:
  - blank: {samples: 500, dt: 0.004, offsets: {first: -1000, step: 20, count: 100}}
  - add-event: {time: 0.05 + abs(offset) / $direct}
  - add-event: {time: "hypot(0.8, offset / $reflected)"}
  - sufilter: {f: [8, 12, 75, 90]}
  - write: {path: $out/events.su}
  - plot: {path: $out/events.png, style: wiggle, limits: [-1, 1]}
