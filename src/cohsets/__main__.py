"""`python -m cohsets` is the `cohsets` command."""

from cohsets._cli.main import main

if __name__ == "__main__":
    main()
