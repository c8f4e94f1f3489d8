description: >
  Dip moveout, on the tests of Yang, Kim and Yoo (1999). Impulses, dips of 20 to 80° at two CMP spacings, a flat
  reflector, a bright patch and the number of slopes, with pictures and scores. With `--set input=FILE`, your line
  is stacked with and without DMO instead.

vars:
  input:                # your traces, before NMO, in any order
  bin:                  # their CMP spacing; not needed if they have both `cdp` and coordinates
  times: [0]            # their stacking velocities: those of flat layers
  velocities: [2000]
  lowest: 2000          # their lowest velocity, which bounds the dips
  dealias: false        # true if their steep dips are aliased
  squeeze: 1            # less where their velocity rises with depth
  method: log-stretch   # also for the tests of dip and the patch; the paper's own is dip-decomposition

  offsets: [0, 600, 1200, 1800, 2400]   # 0 for the truth, then twice the paper's half-offsets
  methods: [dip-decomposition, hale, log-stretch, integral]
  # Each plane reflects at 3 s under x = 0, so its depth there is 3000 m / cos(dip).
  planes: [{dip: 20, depth: 3193}, {dip: 40, depth: 3916}, {dip: 60, depth: 6000}, {dip: 80, depth: 17276}]
  middle: abs(cdpx) <= 700   # the CMPs that are scored

jobs:
  your-line:
    if: $input
    steps:
      - read: {path: $input}
      - nmo: {times: $times, velocities: $velocities}
      - tee:
          - sort-cmp
          - stack
          - plot: {path: $out/nmo-stack.png, title: Stack without DMO}
      - dmo: {velocity: $lowest, bin: $bin, method: $method, dealias: $dealias, squeeze: $squeeze}
      - stack
      - write: {path: $out/dmo-stack.sgy}
      - plot: {path: $out/dmo-stack.png, title: Stack with DMO}

  # Figure 2: four wavelets on one trace, at a half-offset of 1000 m.
  impulses:
    if: not $input
    foreach: {each: $methods}
    steps:
      - include:
          path: parts/dmo-model.yaml
          vars: {offsets: 0, duration: 2.2, reflectors: [{depth: 500}, {depth: 1000}, {depth: 1500}, {depth: 2000}]}
      - select: {where: "abs(cdpx) <= 1100"}
      - kill: {where: "cdpx != 0"}
      - header: {set: {offset: 2000, trid: 1}}   # silent traces, not missing ones
      - dmo: {velocity: 2000, method: $each}
      - write: {path: $out/data/impulses-$each.sgy}
      - plot: {path: $out/impulses-$each.png, x: cdpx, unit: m, title: "Impulse responses, $each"}

  # Figure 9: at this offset NMO stretches the wavelet by 124 %, so there is no mute.
  flat-input:
    if: not $input
    steps:
      - include: {path: parts/dmo-model.yaml, vars: {offsets: 2000, duration: 1.4, reflectors: [{depth: 500}]}}
      - nmo: {velocities: 2000, max_stretch: null}
      - write: {path: $out/data/flat.sgy}
  flat:
    if: not $input
    foreach: {each: $methods}
    steps:
      - read: {path: $out/data/flat.sgy}
      - dmo: {velocity: 2000, method: $each}
      - plot: {if: $each == "dip-decomposition", path: $out/flat.png, x: cdpx, unit: m, title: A flat reflector after DMO}
      - compare: {reference: $out/data/flat.sgy, output: table}
      - header: {set: {test: "'flat'", treatment: "'$each'", dip: 0, bin: 12.5}}
      - write: {path: $out/data/score-flat-$each.csv}

  # Figures 4 to 8. The truth is the zero-offset section.
  planes:
    if: not $input
    foreach: $planes
    steps:
      - include: {path: parts/dmo-model.yaml, vars: {reflectors: [{depth: $depth, dip: $dip}]}}
      - tee:
          - select: {where: "offset == 0 and $middle"}
          - write: {path: $out/data/truth-$dip.sgy}
      - select: {where: "offset > 0"}
      - nmo: {velocities: 2000}
      - write: {path: $out/data/gathers-$dip.sgy}
  dips:
    if: not $input and ($spacing == 50 or $treatment != "dealias")
    foreach: {dip: [20, 40, 60, 80], spacing: [12.5, 50], treatment: [nmo, dmo, dealias]}
    steps:
      - read: {path: $out/data/gathers-$dip.sgy}
      - select: {where: "cdpx % $spacing == 0"}   # the paper's CMPs are 50 m apart
      - sort-cmp: {if: $treatment == "nmo"}
      - dmo: {if: $treatment == "dmo", velocity: 2000, method: $method}
      - dmo: {if: $treatment == "dealias", velocity: 2000, method: $method, dealias: true}
      - stack
      - select: {where: $middle}
      - header: {set: {fldr: $dip}}   # a header that SEG-Y can hold
      - write: {path: $out/data/stack-$treatment-$spacing-$dip.sgy}
      - compare: {reference: $out/data/truth-$dip.sgy, key: cdp, output: table}
      - header: {set: {test: "'dip'", treatment: "'$treatment'", dip: $dip, bin: $spacing}}
      - write: {path: $out/data/score-dip-$spacing-$treatment-$dip.csv}
  dip-pictures:
    if: not $input
    foreach:
      - {treatment: nmo, spacing: 12.5, title: NMO only}
      - {treatment: dmo, spacing: 12.5, title: DMO}
      - {treatment: dmo, spacing: 50, title: DMO}
      - {treatment: dealias, spacing: 50, title: DMO with dealias}
    steps:
      - read: {path: $out/data/stack-$treatment-$spacing-*.sgy}
      - window: {start: 2.2, end: 3.8}
      - header: {set: {dip: fldr}}
      - plot: {path: $out/dips-$treatment-$spacing.png, by: dip, x: cdpx, unit: m, limits: [-1, 1], size: [11, 4],
               title: "$title, CMPs $spacing m apart"}

  # The paper takes ten slopes, and finds more noise with fewer. Other dips than its 20° need more.
  slopes:
    if: not $input
    foreach: {count: [3, 5, 10, 20, 40]}
    steps:
      - read: {path: $out/data/gathers-20.sgy}
      - dmo: {velocity: 2000, method: dip-decomposition, dips: $count}
      - stack
      - select: {where: $middle}
      - header: {set: {fldr: $count}}
      - write: {path: $out/data/slopes-$count.sgy}
      - compare: {reference: $out/data/truth-20.sgy, key: cdp, output: table}
      - header: {set: {test: "'slopes'", treatment: "'$count slopes'", dip: 20, bin: 12.5}}
      - write: {path: $out/data/score-slopes-$count.csv}
  slopes-picture:
    if: not $input
    steps:
      - read: {path: $out/data/slopes-*.sgy}
      - window: {start: 2.6, end: 3.4}
      - header: {set: {slopes: fldr}}
      - sort: {keys: slopes}
      - plot: {path: $out/slopes.png, by: slopes, x: cdpx, unit: m, limits: [-1, 1], size: [12, 4],
               title: A dip of 20° by dip decomposition}

  # Figures 10 to 12: three times the reflectivity from x = -1000 to -400 m, which normal rays bring to the
  # surface between -404 and 275 m.
  patch:
    if: not $input
    steps:
      - include:
          path: parts/dmo-model.yaml
          vars:
            duration: 2.8
            reflectors: [{depth: 2000, dip: 20, reflectivity: [[-1000, 1], [-1000, 3], [-400, 3], [-400, 1]]}]
      - tee:
          - select: {where: "offset == 0"}
          - header: {set: {fldr: 1}}
          - write: {path: $out/data/patch-1-truth.sgy}
      - select: {where: "offset > 0"}
      - nmo: {velocities: 2000}
      - tee:
          - sort-cmp
          - stack
          - header: {set: {fldr: 2}}
          - write: {path: $out/data/patch-2-nmo.sgy}
      - dmo: {velocity: 2000, method: $method}
      - stack
      - header: {set: {fldr: 3}}
      - write: {path: $out/data/patch-3-dmo.sgy}
  patch-picture:
    if: not $input
    steps:
      - read: {path: $out/data/patch-*.sgy}
      - select: {where: $middle}
      - window: {start: 1.5, end: 2.2}
      - header: {set: {panel: "where(fldr == 1, 'Zero offset', where(fldr == 2, 'NMO only', 'DMO'))"}}
      - plot: {path: $out/patch.png, by: panel, x: cdpx, unit: m, limits: [-3, 3], size: [11, 4], title: A bright patch}

  scores:
    if: not $input
    steps:
      - read: {path: $out/data/score-*.csv}
      - header: {keep: [test, treatment, dip, bin, correlation, amplitude_ratio, misfit]}
      - write: {path: $out/scores.csv}
