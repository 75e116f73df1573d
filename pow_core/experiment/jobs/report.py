"""Snakemake's HTML report, built by a second Snakemake that only reads the finished results."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pow_core.storage import StrPath, atomic_write


def build_report(snakefile: StrPath, provenance: StrPath, target: StrPath) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config, page = Path(folder, "config.json"), Path(folder, "report.html")
        config.write_text(json.dumps(json.loads(Path(provenance).read_bytes())["config"]))
        command = [sys.executable, "-m", "snakemake", "all", "--nolock", "--profile", "none"]
        command += [
            "--snakefile",
            str(snakefile),
            "--configfile",
            str(config),
            "--report",
            str(page),
        ]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        print(done.stdout)
        if done.returncode:
            raise OSError(f"snakemake --report failed:\n{done.stdout}")
        with atomic_write(target) as file:
            file.write(page.read_bytes())
