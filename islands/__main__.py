"""`python -m islands`."""

from islands.cli.main import main

main()
