description: The refraction shot of the interferometry paper, over a crust, a lithospheric mantle and an asthenosphere.

vars:
  modelling: layers              # or waves
  sources: 0                     # the first receiver is 1 km from here
  layers:
    - {thickness: 35000, velocity: 6200, density: 2700}  # to the Moho: 11.29 s
    - {thickness: 45000, velocity: 8200, density: 3200}  # to the base of the lithosphere: 22.27 s
    - {velocity: 8000, density: 3000}
  receivers: {first: 1000, step: 1000, count: 201}

# The paper's source is a point on the free surface. An explosion there would send out nothing, so it is a force.
# 16 ms holds a 5 Hz wavelet with room to spare.
steps:
  - model-layers:
      if: $modelling == 'layers'
      layers: $layers
      sources: $sources
      source_type: force
      receivers: $receivers
      receiver_depth: 100
      component: velocity
      frequency: 5
      dt: 0.016
      duration: 122
  - model-$modelling:
      if: $modelling != 'layers'
      layers: $layers
      extent: [-99000, 301000, 0, 100000]
      cell: 125                  # ten a wavelength; at eighth order that does the work of the paper's 50 m
      sources: $sources
      source_type: force
      receivers: $receivers
      receiver_depth: 100
      component: velocity
      frequency: 5
      dt: 0.016
      duration: 122
