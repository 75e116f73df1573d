"""``python -m pow_core.cli`` is ``pow``."""

from pow_core.cli import main

main()
