description: A stack from the floating datum to the flat one, if one is given. The flow declares the variables.

steps:
  - statics: {from_datum: floating, datum: $datum, velocity: $replacement}
    if: $replacement and ($datum or $datum == 0)
