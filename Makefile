# Every target needs only Python 3.11+ and make, and sets up .venv by itself.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

SAMPLE := sample_videos/courtyard.mp4
CLIP ?= $(SAMPLE)
RECORDING ?= results/quiet.mp4
DEMO_KINDS := background,foreground,plate,preview,mask,overlay,activity,tracks,html
OLDEST := .venv/oldest
OLDEST_BIN := $(BIN:.venv/%=$(OLDEST)/%)

.PHONY: help demo test test-all lint oldest bench quality paper train

help:
	@echo "make demo                  separate the sample clip into results/demo/"
	@echo "make test                  run every test; test-all is another name for it"
	@echo "make lint                  check style, formatting and types"
	@echo "make oldest                run the demo on the oldest versions that pyproject.toml allows"
	@echo "make bench [CLIP=a.mp4]    time rtcur beside ffmpeg alone, MOG2 and CNT; and scans of"
	@echo "  [RECORDING=day.mp4]      a long recording beside DVR-Scan. Leave either empty to skip it"
	@echo "make quality [DATA=DIR]    score labelled sequences (the sample by default)"
	@echo "make paper                 reproduce the paper's experiments on a reduced grid"
	@echo "make train                 remake the mask network from a seed; it carries on if stopped"
	@echo "ARGS=... passes options on to every target but lint."

demo: .venv/installed
	$(BIN)/rtcur separate $(SAMPLE) -o results/demo --overwrite --write $(DEMO_KINDS) $(ARGS)

test test-all: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each dependency at its lower bound, in an environment of its own. Those wheels are for Python 3.11 and 3.12.
oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST_BIN)/python -c "import tomllib; \
		print(*(line.replace('>=', '==') for line in tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies']), sep='\n')" \
		> $(OLDEST)/bounds.txt
	$(OLDEST_BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(OLDEST)/bounds.txt .
	$(OLDEST_BIN)/rtcur separate $(SAMPLE) -o results/oldest --overwrite --write $(DEMO_KINDS) $(ARGS)

# An installed package is compiled to bytecode. An editable one is not if PYTHONDONTWRITEBYTECODE is set.
bench: .venv/installed $(RECORDING)
	$(BIN)/python -m compileall -q rtcur_cli
	$(BIN)/python -m benchmarks.speed $(CLIP) $(if $(RECORDING),--recording $(RECORDING)) $(ARGS)

results/quiet.mp4: | .venv/installed
	$(BIN)/python -m benchmarks.recordings $@

quality: .venv/installed
	$(BIN)/python -m benchmarks.quality $(DATA) $(ARGS)

paper: .venv/installed-dev
	$(BIN)/python -m benchmarks.paper $(ARGS)

train: .venv/installed-train
	$(BIN)/python -m training $(ARGS)

.venv/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('rtcur needs Python 3.11 or newer. Name one: make PYTHON=python3.11 ...')"
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ .venv/installed

.venv/installed-train: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[train]"
	@touch $@ .venv/installed
