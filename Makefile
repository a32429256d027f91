# Every target installs what it needs into an environment of its own under this folder.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip --disable-pip-version-check --quiet install
# One thread each, because the tests already run one process per core.
PYTEST_ENV := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST_ARGS ?= -q -n auto --maxprocesses 4 --dist loadfile
CORE := -m "not paper and not tutorial and not gui and not slurm"

.PHONY: demo test test-papers test-tutorials test-slurm test-oldest test-wheel lint bench docs

demo: $(VENV)/has-package
	$(BIN)/tvb-rhythms demo --overwrite

test: $(VENV)/has-dev
	$(PYTEST_ENV) $(BIN)/pytest $(PYTEST_ARGS) $(CORE)

test-papers: $(VENV)/has-dev
	$(PYTEST_ENV) $(BIN)/pytest $(PYTEST_ARGS) -m paper

test-tutorials: $(VENV)/has-dev
	$(PYTEST_ENV) $(BIN)/pytest $(PYTEST_ARGS) --dist load -m tutorial

# The tests start and stop a Slurm of their own.
test-slurm: $(VENV)/has-dev
	@PATH="$$PATH:/usr/sbin"; command -v slurmctld && command -v slurmd || { \
		[ "$$(id -u)" = 0 ] || { echo "Install slurmctld, slurmd and munge." >&2; exit 1; }; \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge; }
	$(PYTEST_ENV) $(BIN)/pytest -q -m slurm tests/slurm

# The core tests with every dependency at its lower bound. This needs Python 3.11.
# One comparison with MNE's own head model is left out: with these versions it takes over 90 s.
test-oldest: .venv-oldest/has-oldest
	$(PYTEST_ENV) NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba \
		.venv-oldest/bin/pytest $(PYTEST_ARGS) $(CORE) $(addprefix --ignore=,$(OLDEST_IGNORES)) \
		--deselect tests/head/test_bem.py::test_matches_mne_on_an_uneven_head

# The demo and the README's examples from a wheel: in a new environment outside this folder,
# offline and with an empty cache.
test-wheel: $(VENV)/has-dev
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/python -m build --quiet --outdir "$$away" .; \
	$(PYTHON) -m venv "$$away/env"; cd "$$away"; \
	env/bin/python $(INSTALL) ./*.whl; \
	export TVB_RHYTHMS_CACHE=cache TVB_RHYTHMS_DATA= TVB_RHYTHMS_OFFLINE=1; \
	env/bin/tvb-rhythms demo; test -s results/demo.html; test -s results/demo.png; \
	sed -n '/^```python/,/^```/{/^```/!p;}' "$(CURDIR)/README.md" > readme.py; \
	env/bin/python readme.py; test -s tuning.png

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Runs every benchmark, and fails if any misses a target.
bench:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(INSTALL) -e . -r benchmarks/requirements.txt
	@missed=0; for name in release interaction engine scaling analysis sweep head; do \
		echo "== $$name"; .venv-bench/bin/python benchmarks/$$name.py || missed=1; \
	done; exit $$missed

docs: $(VENV)/has-dev
	$(BIN)/python docs/build_api.py

$(VENV)/has-package: setup.cfg setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) -e .
	touch $@

$(VENV)/has-dev: setup.cfg setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) -e ".[dev,test,cluster,spiking]"
	touch $@ $(VENV)/has-package

.venv-oldest/has-oldest: setup.cfg setup.py tests/oldest.txt
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python $(INSTALL) -e ".[test,cluster,spiking]" -c tests/oldest.txt
	touch $@

include tests/gui/gui.mk
