"""python -m semac"""

import sys

from .cli import main

sys.exit(main())
