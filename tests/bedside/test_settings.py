"""Where settings come from, and what a wrong one says."""

import tomllib
from pathlib import Path

import pytest

from bedside.config_text import config_text
from bedside.settings import Settings, load_settings
from detectors.errors import BedsideError
from tests.processes import ROOT


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BEDSIDE_DATA_DIR")
    return tmp_path / "config.toml"


def test_config_toml_shows_every_default_as_the_code_has_it(config, monkeypatch):
    monkeypatch.delenv("BEDSIDE_WEB_PORT")
    shipped = ROOT / "config.toml"
    assert shipped.read_text() == config_text(), "run `bedside config > config.toml`"
    assert load_settings(shipped) == Settings() == load_settings()

    def keys(table):
        return {
            k: keys(v) if isinstance(v, dict) else None for k, v in table.items() if v is not None
        }

    defaults = Settings().model_dump(exclude={"devices"})
    assert keys(tomllib.loads(shipped.read_text())) == keys(defaults)


def test_flags_come_before_variables_before_the_file(config, monkeypatch):
    config.write_text("data_dir = 'file'\n[broker]\nport = 1\nusername = 'kept'")
    assert (load_settings().broker.port, load_settings().data_dir) == (1, Path("file"))
    monkeypatch.setenv("BEDSIDE_BROKER__PORT", "2")
    monkeypatch.setenv("BEDSIDE_BEDS", '["anna"]')
    monkeypatch.setenv("BEDSIDE_PLM_RULES", "aasm")
    settings = load_settings(**{"broker.port": None})
    assert (settings.broker.port, settings.beds, settings.plm.rules) == (2, ("anna",), "aasm")
    broker = load_settings(**{"broker.port": 3}).broker
    assert (broker.port, broker.username) == (3, "kept")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(config, encoding):
    config.write_bytes('beds = ["Zoë"]\r\n'.encode(encoding))
    assert load_settings().beds == ("Zoë",)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"[plm]\nrulez = 1", "'plm.rulez' is not a setting; did you mean plm.rules?"),
        (b"method = 'trend'", "did you mean staging.method?"),
        (b"[plm]\nrules = 'kiel'", "plm.rules is 'kiel': Input should be 'auto', 'keil'"),
        (b"[night]\ngap_min = -1", "night.gap_min is -1"),
        (b"[night]\ngap_min = nan", "night.gap_min is nan"),
        (b"[night]\nwindow = ['22:00']", "two times of day"),
        (b"timezone = 'Berlin'", "such as Europe/Berlin"),
        (b"beds = 'anna'", "must be a list"),
        (b"broker = 'mqtt://a:hunter2@b'", "write [broker]"),
        (b"[notify]\nurls = [['hunter2']]", "notify.urls[1]"),
        (b"[[devices]]\nprest = 'x'", "cannot have 'prest'; did you mean preset?"),
        (b"[devices]\nbed = 'x'", "write [[devices]]"),
        (b"\nport 1883", "line 2"),
        (b"[broker]\npassword = hunter2", "Text needs quotes"),
        (b"beds = [anna]\n", "Text needs quotes"),
        ("timezone = “UTC”\n".encode(), "curly quotes"),
        ("format\xa0= 1\n".encode(), "pasted space"),
        (b"[alerts]\nbell = True\n", "true or false"),
        (b"[plm]\nepoch_s = 2,5\n", "decimal point"),
        (b"timezone: UTC\n", "key = value"),
        (b"[plm]\n[plm]\n", "only once"),
        (rb'data_dir = "C:\Users\anna"', "single quotes"),
        (rb'data_dir = "D:\temp\nights"', "line 1: Put a value with a backslash in single"),
        (b"\n# Zo\xeb", "line 2: not UTF-8"),
        (b"format = 2", "upgrade bedside"),
    ],
)
def test_a_wrong_setting_is_named_with_its_file(config, text, expected):
    config.write_bytes(text)
    with pytest.raises(BedsideError) as raised:
        load_settings(config)
    assert str(raised.value).startswith(str(config))
    assert expected in str(raised.value)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("value", [r"'D:\temp'", r'"D:\\temp"'])
def test_a_windows_path(config, value):
    config.write_text(f'# data_dir = "D:\\temp"\ndata_dir = {value}')
    assert load_settings().data_dir == Path(r"D:\temp")


def test_a_wrong_variable_or_flag_is_named(config, monkeypatch):
    with pytest.raises(BedsideError, match=r"^--plm-rules: "):
        load_settings(**{"plm.rules": "x"})
    monkeypatch.setenv("BEDSIDE_BROKER__PROT", "1")
    with pytest.raises(BedsideError, match=r"^BEDSIDE_BROKER__PROT: .* broker.port"):
        load_settings()
