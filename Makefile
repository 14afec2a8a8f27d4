PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# The tests start many processes, and each would otherwise compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick hooks test-cluster test-hosts test-lowest lint bench manual reference pictures constraints

demo: $(VENV)/.samples
	@$(BIN)/raysim demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -rs -n 2 --dist loadfile -m "not cluster and not hosts"

# Some of each stage, without Ray or a browser.
QUICK_TESTS ?= tests/distributions tests/volatility tests/risk tests/backtesting \
	tests/data/test_reading.py tests/data/test_periods.py tests/portfolio/test_portfolio.py \
	tests/portfolio/test_statements.py tests/models/test_fitting.py tests/models/test_interface.py \
	tests/optimization/test_long_short.py tests/commands/test_config.py tests/commands/test_stress.py \
	tests/api/test_results.py tests/test_released.py
test-quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile $(QUICK_TESTS)

test-cluster: $(VENV)/.dev
	$(BIN)/pytest -q -rs -m cluster

# These need Linux, root, and the programs that .ci/install-tools installs.
HOSTS_TESTS ?= tests/hosts
test-hosts: $(VENV)/.dev
	$(BIN)/pytest -q -rs $(HOSTS_TESTS)

# The oldest versions that pyproject.toml allows, in an environment that is removed afterwards.
# The oldest skfolio has the sample's prices, but does not import, so the test against it is left out.
LOWEST_TESTS ?= tests/test_released.py tests/test_released_runs.py tests/data tests/portfolio \
	tests/instruments tests/extensions tests/output/test_tracking.py tests/commands/test_config.py \
	tests/commands/test_nightly.py tests/backtesting/test_diagnostics.py tests/optimization/test_optimize.py
test-lowest: $(VENV)/.dev
	$(INSTALL) uv
	env=$$(mktemp -d) && trap 'rm -rf "$$env"' EXIT && $(BIN)/uv venv -q --python $(BIN)/python "$$env" && \
	$(BIN)/uv pip install -q --python "$$env" --resolution lowest-direct -e '.[samples]' \
	  'arch>=7' 'hypothesis>=6.100' 'playwright>=1.45' 'pytest>=8' 'pytest-xdist>=3.5' && \
	NUMBA_CACHE_DIR="$$env/numba" "$$env/bin/python" -m pytest -q -rs -n 2 --dist loadfile \
	  -k "not skfolios" $(LOWEST_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

hooks: $(VENV)/.dev
	$(BIN)/pre-commit install

bench: $(VENV)/.dev
	$(BIN)/python -m jobs.benchmarks $(ONLY)

manual: $(VENV)/.dev
	$(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html, or for a search box run $(BIN)/mkdocs serve."

reference: $(VENV)/.dev
	$(BIN)/python -m jobs.manual.reference

pictures: $(VENV)/.dev
	$(BIN)/python -m jobs.manual.pictures
	$(BIN)/python -m jobs.manual.notebooks

# Record the installed versions as the tested ones.
constraints: $(VENV)/.dev
	{ echo "# The versions that raysim is tested with. 'make constraints' writes this file."; \
	  $(BIN)/python -m pip list --format=freeze --exclude raysim --exclude pip --exclude setuptools --exclude uv; \
	} > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "raysim needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.samples $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(INSTALL) -e '.[$*]'
	@touch $@
