"""Make `layouts` importable: this folder cannot be a package, since `io` is Python's own."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
