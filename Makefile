PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e

# The tests start the program hundreds of times, and it should not be compiled for each.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench model

demo: .venv/has-run
	$(BIN)/bedside demo

# More workers than a small machine has cores: many tests wait for a sensor's pace.
test: .venv/has-test
	$(BIN)/pytest -q -n 4 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-test
	$(BIN)/python -m benchmarks

SETS := psg-watch psg-ecg psg-coarse home-watch days
define CREDIT
Trained on sleep-accel 1.0.0 (Walch, Huang, Forger and Goldstein, Sleep 42(12), 2019), slpdb 1.0.0 \
(Ichimaru and Moody, Psychiatry Clin Neurosci 53(2), 1999), ucddb 1.0.0 (St Vincent's University \
Hospital and University College Dublin) and BIDSleep 1.0.0 (Song et al., IEEE TBME, \
doi:10.1109/TBME.2025.3612158), under ODC-By 1.0, and MMASH 1.0.0 (Rossi et al., 2020), under ODbL \
1.0. All are from PhysioNet (Goldberger et al., Circulation 101(23), 2000).
endef

model: .venv/has-run
	$(if $(RECORDINGS_DIR),,$(error Set RECORDINGS_DIR to the folder of the public recordings))
	$(BIN)/bedside train $(SETS:%="$(RECORDINGS_DIR)/%") \
		--seed 0 --out bedside/stager.json --credit "$(CREDIT)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test,$*]'
	touch $@ .venv/has-test
