"""`python -m hsm`."""

from hsm.cli import main

main()
