import sys

from sqa_cli.main import main

sys.exit(main())
