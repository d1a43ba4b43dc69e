import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which the repository does not hold."""
    folder = os.environ.get("RECORDINGS_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public recordings: set RECORDINGS_DIR to their folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's settings, data and time zone."""
    home = tmp_path_factory.mktemp("home")
    for name in [name for name in os.environ if name.startswith("BEDSIDE_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("BEDSIDE_DATA_DIR", str(home / "data"))
    monkeypatch.setenv("TZ", "UTC")
