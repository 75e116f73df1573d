"""Users' files: arms, logs and index tables.

Every simulation job imports this package, so each format's parser loads only when it is needed.
"""

from pow_core.files.arms import read_arms, source_files, write_arms
from pow_core.files.fit import fit_arms, fit_log

__all__ = ["fit_arms", "fit_log", "read_arms", "source_files", "write_arms"]
