import sys

from skybus_cli.main import main

sys.exit(main())
