description: >-
  The three models of Kwon (2017), Tables 3, 8 and 13. The thesis shows the thicknesses only in a figure; the slopes
  of its Table 4 imply 50 m.

vars:
  model: 1
  offsets: 0
  repeats: 1
  rising:
    - {thickness: 50, velocity: 1500, density: 1000, q: 30}
    - {thickness: 50, velocity: 1800, density: 1500, q: 40}
    - {thickness: 50, velocity: 2300, density: 2000, q: 50}
    - {thickness: 50, velocity: 2600, density: 2500, q: 60}
    - {velocity: 3000, density: 3000, q: 70}
  falling:
    - {thickness: 50, velocity: 1500, density: 1000, q: 70}
    - {thickness: 50, velocity: 1800, density: 1500, q: 60}
    - {thickness: 50, velocity: 2300, density: 2000, q: 50}
    - {thickness: 50, velocity: 2600, density: 2500, q: 40}
    - {velocity: 3000, density: 3000, q: 30}
  gas:
    - {thickness: 50, velocity: 1500, density: 1000, q: 100}
    - {thickness: 50, velocity: 1800, density: 1500, q: 90}
    - {thickness: 50, velocity: 2300, density: 2000, q: 20}
    - {thickness: 50, velocity: 2600, density: 2500, q: 80}
    - {velocity: 3000, density: 3000, q: 70}

steps:
  - if: $model == 1
    model-absorption: {layers: $rising, frequency: 50, dt: 0.001, duration: 1, offsets: $offsets, repeats: $repeats}
  - if: $model == 2
    model-absorption: {layers: $falling, frequency: 50, dt: 0.001, duration: 1, offsets: $offsets, repeats: $repeats}
  - if: $model == 3
    model-absorption: {layers: $gas, frequency: 50, dt: 0.001, duration: 1, offsets: $offsets, repeats: $repeats}
