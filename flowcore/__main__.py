"""`python -m flowcore` is the `flow` command."""

from flowcore._cli import main

main()
