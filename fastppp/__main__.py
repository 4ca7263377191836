import sys

from fastppp._cli.main import main

sys.exit(main())
