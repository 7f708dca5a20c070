PYTHON ?= python3
BIN := .venv/bin
# Without a display on Linux, windows open on a virtual one.
HEADLESS := $(if $(DISPLAY)$(WAYLAND_DISPLAY),,$(filter Linux,$(shell uname)))
SCREEN := $(if $(HEADLESS),xvfb-run -a -s "-screen 0 1920x1200x24")
# uv installs no bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install-check bench docs site setup libraries

demo: setup
	$(SCREEN) $(BIN)/python examples/demo.py $(if $(HEADLESS),--screenshot build/demo.png)

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(SCREEN) $(BIN)/npe2 validate --imports napari.yaml

install-check: setup
	$(BIN)/python scripts/install_check.py

bench: setup
	$(BIN)/python benchmarks/speed.py
	$(SCREEN) $(BIN)/python benchmarks/startup.py
	$(SCREEN) $(BIN)/python benchmarks/preview.py
	$(BIN)/python benchmarks/large.py
	$(BIN)/python benchmarks/folder.py

docs: setup
	$(BIN)/python scripts/write_manifest.py
	$(BIN)/python scripts/write_reference.py --picture
	$(SCREEN) $(BIN)/python scripts/take_screenshots.py

site: setup
	$(BIN)/zensical build --strict --clean

setup: libraries .venv/installed

libraries:
	@sh scripts/system_libraries.sh $(PYTHON)

# uv installs three times as fast as pip. Where only pip's settings reach the packages, pip steps in.
.venv/installed: pyproject.toml | libraries
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install uv
	$(BIN)/python -m uv pip install -e ".[dev]" || $(BIN)/python -m pip install -e ".[dev]"
	touch $@
