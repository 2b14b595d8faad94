import os
import sys

# `python -m` puts the current folder first, where a stray random.py would replace Python's own.
if sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))

from ldf_lab.cli import main

raise SystemExit(main())
