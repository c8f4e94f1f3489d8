description: NMO-corrected virtual traces in; out, in CMP order, a stack for each real shot.

# Each real shot has its own wavelet and coupling, so each gets one vote in the last stack, whatever its fold.
steps:
  - sort: {keys: [ep, cdp]}
  - stack: {key: [ep, cdp]}
  - sort: {keys: cdp}
