# Each target works alone on a machine with Python 3.11 or later: it installs what it needs.
PYTHON ?= python3
UV := .uv/bin/uv
RUN := $(UV) run --quiet --python $(PYTHON)

.PHONY: demo test lint benchmark

demo: $(UV)
	$(RUN) --no-dev allocsim run
	@echo "To use these commands: source .venv/bin/activate"

test: $(UV)
	$(RUN) pytest -q -n auto --dist worksteal

lint: $(UV)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

benchmark: $(UV)
	PYTHONPATH=tests $(RUN) python -m benchmark $(PARTS)

$(UV):
	$(PYTHON) -m pip install --quiet --target .uv uv \
		|| { $(PYTHON) -m venv --clear .uv && .uv/bin/pip install --quiet uv; }
