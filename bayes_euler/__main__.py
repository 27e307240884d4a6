import sys

from bayes_euler.cli import main

sys.exit(main())
