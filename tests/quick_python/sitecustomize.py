"""The Pythons that the tests start read this first, and so start and end sooner."""

import atexit
import gc
import sys

# Imports make half a million objects that stay. Do not search them for garbage again and again,
# nor once more on the way out.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
# If it can, jsonschema builds this parser of web addresses, which no notebook's schema uses.
sys.modules["rfc3987_syntax"] = None
