"""The processing modules that ship with flowcore, one subpackage a family."""
