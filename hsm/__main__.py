"""`python -m hsm`."""

from hsm.cli import main

if __name__ == "__main__":
    main()
