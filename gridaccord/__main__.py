import sys

from gridaccord.cli.main import main

sys.exit(main())
