PYTHON ?= python3
# A Python that can import qgis and pytest. By default the system's, which Debian's QGIS uses.
QGIS_PYTHON ?= $(shell PATH="$$(getconf PATH)" command -v python3)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test studies docs site notebooks wheel lint bench reproduce
.PHONY: plugin test-plugin test-plugin-setup test-plugin-algorithms

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/autologistic demo --out demo-output

test: install
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m "not examples and not study"

# The slow tests: published values, real range maps, other processors, and the demo.
studies: install
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m study

# Runs the examples of README.md and docs/.
docs: install
	$(BIN)/pytest -q --numprocesses 2 -m examples tests/test_docs.py

# Builds the manual as site/index.html, with no network. A broken link fails it.
site: install
	$(BIN)/python -m website

notebooks: install
	$(BIN)/pytest -q --numprocesses 2 --nbmake --nbmake-timeout 600 notebooks

# Builds the wheel, installs it elsewhere, and runs the demo from there.
wheel: install
	$(BIN)/python .ci/check_wheel.py

# Builds dist/autologistic-qgis.zip.
plugin: install
	$(BIN)/python qgis_plugin/build.py

# Installs that zip in QGIS, and runs every algorithm. The tests run in two halves at once.
test-plugin: plugin
	$(MAKE) --jobs 2 --keep-going --no-print-directory test-plugin-setup test-plugin-algorithms

IN_QGIS = AUTOLOGISTIC_COMMAND="$(CURDIR)/$(BIN)/autologistic" $(QGIS_PYTHON) -m pytest -q qgis_plugin/tests
OF_SETUP := test_setup.py or test_desktop.py or test_mistakes.py

test-plugin-setup:
	$(IN_QGIS) -k "$(OF_SETUP)"

test-plugin-algorithms:
	$(IN_QGIS) -k "not ($(OF_SETUP))"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

reproduce: install
	$(BIN)/python -m reproduce
