"""`python -m pipeloop`."""

from pipeloop.cli.main import main

if __name__ == "__main__":
    main()
