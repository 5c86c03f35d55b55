import sys

from labcs.cli import main

sys.exit(main())
