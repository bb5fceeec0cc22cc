"""`python -m dvpp`."""

from dvpp.cli.main import main

main()
