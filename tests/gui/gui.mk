# `make test-gui` runs the browser tests against the built wheel, in an environment of its own.

GUI_VENV := .venv-gui
GUI_PIP := $(GUI_VENV)/bin/python -m pip --disable-pip-version-check --quiet
# tvb-widgets imports pkg_resources, which setuptools 81 dropped.
GUI_TEST_NEEDS := pytest hypothesis playwright jupyterlab tvb-widgets "setuptools<81"

.PHONY: test-gui chromium

chromium:
	@command -v chromium || command -v chromium-browser || { \
		[ "$$(id -u)" = 0 ] || { echo "Install chromium, and put it on PATH." >&2; exit 1; }; \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; }

# TVB starts a new interpreter for each operation, so bytecode is cached as modules are first used.
test-gui: chromium
	test -x $(GUI_VENV)/bin/python || $(PYTHON) -m venv $(GUI_VENV)
	rm -rf $(GUI_VENV)/wheel build/lib
	$(GUI_PIP) wheel --no-deps --wheel-dir $(GUI_VENV)/wheel .
	$(GUI_PIP) install --no-compile "$$(ls $(GUI_VENV)/wheel/*.whl)[gui,notebook]" $(GUI_TEST_NEEDS)
	$(GUI_PIP) install --force-reinstall --no-deps $(GUI_VENV)/wheel/*.whl
	env -u PYTHONDONTWRITEBYTECODE -u PYTHONPATH \
		TVB_RHYTHMS_WHEEL="$$(ls "$(CURDIR)"/$(GUI_VENV)/wheel/*.whl)" \
		$(GUI_VENV)/bin/pytest -m gui tests/gui $(GUI_PYTEST_ARGS)
