"""The mathematics of `tomography`."""
