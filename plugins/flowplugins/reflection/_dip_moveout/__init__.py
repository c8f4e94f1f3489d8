"""The mathematics of `dmo`."""
