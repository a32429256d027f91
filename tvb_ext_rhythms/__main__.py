import sys

from tvb_ext_rhythms.cli import main

if __name__ == "__main__":
    sys.exit(main())
