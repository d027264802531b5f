import sys

from rwpipe.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
