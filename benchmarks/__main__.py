"""Every benchmark of speed and memory, each in a process of its own: `python -m benchmarks`."""

import os
import subprocess
import sys
import tempfile

with tempfile.TemporaryDirectory() as home:
    # As an installed program runs, and away from the user's own settings.
    env = {name: value for name, value in os.environ.items() if not name.startswith("BEDSIDE_")}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    env |= {"OPENBLAS_NUM_THREADS": "1", "XDG_CONFIG_HOME": home}
    for name in (
        "night",
        "stagers",
        "report",
        "files",
        "acceleration",
        "bluetooth",
        "monitor",
        "ward",
        "web",
        "baselines",
    ):
        print(f"\n{name}", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, env=env)
