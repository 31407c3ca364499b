"""`python -m fracdsl`."""

from fracdsl.cli.app import main

if __name__ == "__main__":
    main()
