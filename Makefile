PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench soak chaos study schemas clean

demo: .venv/.run  ## Play the paper's real second day over MQTT
	$(BIN)/spraydoe demo

test: .venv/.dev  ## Run the tests
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.dev  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

bench: .venv/.dev .venv-pyoptex/.ready  ## Measure speed; needs Mosquitto, and 1.2 GB for pyoptex
	PYTHONPATH=tests $(BIN)/python benchmarks/run.py

soak: .venv/.dev  ## Run the property tests long, on fresh random cases
	HYPOTHESIS_PROFILE=long $(BIN)/pytest -n 2 tests/service/test_rules.py tests/engine/test_constraints.py tests/adapters/test_messages.py

chaos: .venv/.dev  ## Kill the daemon 200 times and Mosquitto 20 times
	CI=true DAEMON_KILLS=200 BROKER_KILLS=20 $(BIN)/pytest -s tests/service/test_chaos.py

study: .venv/.run  ## Compare all strategies on simulated days
	$(BIN)/spraydoe study adapters/paper/paper.toml --days 100 --plot docs/study.png

schemas: .venv/.run  ## Write deploy/schemas from the models
	$(BIN)/python -m spraydoe.adapters.json_schemas deploy/schemas

clean:
	rm -rf .venv .venv-pyoptex build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spraydoe needs Python 3.11 or newer")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

.venv-pyoptex/.ready:
	$(PYTHON) -m venv .venv-pyoptex
	.venv-pyoptex/bin/python -m pip install --quiet pyoptex==1.2.1
	touch $@
