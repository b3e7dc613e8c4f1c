PYTHON ?= python3
BIN := .venv/bin
# Only ready-made packages are installed, unless you ask for a compiler: `make demo COMPILE=1`.
INSTALL := -m pip install $(if $(COMPILE),--prefer-binary,--only-binary :all:)

.PHONY: demo quick test lint bench soak chaos windows lowest source study schemas node clean

demo: .venv/.run  ## Play the paper's real second day over MQTT
	$(BIN)/spraydoe demo

quick: .venv/.dev  ## Run the tests that need no broker, browser or long simulation
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow' tests/engine tests/service/session tests/adapters/contract tests/adapters/config tests/adapters/store

# The tests start hundreds of processes, which must not each compile the source, and many wait on a broker.
test: .venv/.dev node  ## Run the tests
	@$(BIN)/python -m compileall -q engine simulators adapters service
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/.dev  ## Check style, types and the order of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/.dev node .venv-pyoptex/.ready .venv-first/.ready  ## Measure speed; needs Mosquitto, Node, and 1.2 GB for pyoptex
	PYTHONPATH=tests $(BIN)/python benchmarks/run.py

soak: .venv/.dev  ## Run the property tests on many fresh cases, and the Monte Carlo tests in full
	LONG=1 $(BIN)/pytest -n 2 tests/service/session/test_*rules.py tests/engine tests/adapters/contract/test_messages.py tests/adapters/plc/test_machine.py

chaos: .venv/.dev node  ## Kill the daemon, Mosquitto, the bridge and each PLC, many times
	CI=true DAEMON_KILLS=200 BROKER_KILLS=20 $(BIN)/pytest -s tests/service/runtime/test_chaos.py
	CI=true BRIDGE_KILLS=100 PLC_FAULTS=20 $(BIN)/pytest -s tests/adapters/plc/test_chaos.py

windows: .venv/.dev node source  ## Run the demo and a shop on a Windows Python; needs Wine and micromamba
	tests/trials/windows_python.sh .venv-windows build/source $(BIN)/python
	CI=true TRIED_PYTHON=$(CURDIR)/.venv-windows/python $(BIN)/pytest tests/trials/shop.py tests/trials/windows.py

lowest: .venv/.dev node source  ## Run the demo and a shop on the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear --without-pip .venv-lowest
	$(BIN)/python tests/trials/lowest.py >.venv-lowest/pins.txt
	$(BIN)/python -m pip --python .venv-lowest install -q --only-binary :all: -c .venv-lowest/pins.txt 'build/source[opcua,modbus]'
	CI=true TRIED_PYTHON=$(CURDIR)/.venv-lowest/bin/python $(BIN)/pytest tests/trials/shop.py

# A fresh copy of the working tree to install from, since a build in place would keep files that have been deleted.
source:
	@rm -rf build/source && mkdir -p build/source
	@cp -R engine simulators adapters service pyproject.toml setup.py constraints.txt README.md build/source

study: .venv/.run  ## Compare all strategies on simulated days
	$(BIN)/spraydoe study adapters/paper/paper.toml --days 30 --truth normal --truth shifted --truth bent --truth sloped --plot docs/study.png

schemas: .venv/.run  ## Write deploy/schemas from the models
	$(BIN)/python -m spraydoe.adapters.config.json_schemas deploy/schemas

clean:
	rm -rf .venv .venv-* build dist *.egg-info

# Debian's Python cannot put pip into an environment without python3-venv, but its own pip can.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spraydoe needs Python 3.11 or newer")'
	@echo "Creating .venv with $$($(PYTHON) --version)."
	@$(PYTHON) -m venv --without-pip .venv
	@$(BIN)/python -m ensurepip --default-pip >/dev/null 2>&1 || $(PYTHON) -m pip --python $(BIN)/python install pip \
	  || { rm -rf .venv; echo "This Python has no pip. On Debian or Ubuntu, install python3-venv."; exit 1; }

.venv/.run: PACKAGE := .
.venv/.dev: PACKAGE := .[dev,opcua,modbus]
.venv/.run .venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing spraydoe and its dependencies into .venv. This is done once, and takes a minute or two."
	@$(BIN)/python $(INSTALL) -c constraints.txt -e '$(PACKAGE)' \
	  || { echo "The tested versions cannot be installed here. Trying the newest that can."; \
	       $(BIN)/python $(INSTALL) -e '$(PACKAGE)'; } \
	  || { echo "Set-up failed. If a package has no build for this Python, remove .venv and name another with"; \
	       echo "PYTHON=python3.13, or let pip compile it with COMPILE=1."; exit 1; }
	@touch .venv/.run $@

# For the tests' soft PLC on OPC UA, and their check of accessibility. Without them, those tests say why they are skipped.
NPM_PACKAGES := node-opcua@2.182.2 axe-core@4.14.1
node: | $(BIN)/pip
	@test -e ".venv/node/$(NPM_PACKAGES)" || ! node -e 'process.exit(+(parseInt(process.versions.node) < 20))' 2>/dev/null \
	  || { npm install --prefix .venv/node --no-audit --no-fund --ignore-scripts $(NPM_PACKAGES) \
	       && touch ".venv/node/$(NPM_PACKAGES)"; } || echo "npm could not install $(NPM_PACKAGES)."

.venv-pyoptex/.ready:
	$(PYTHON) -m venv .venv-pyoptex
	.venv-pyoptex/bin/python $(INSTALL) pyoptex==1.2.1
	touch $@

# The first release, from this repository's history, as the yardstick for the rate of an export.
.venv-first/.ready:
	$(PYTHON) -m venv .venv-first
	git archive --prefix=source/ 0617bae7655585f0018fee2912cd24b244f2225f | tar -x -C .venv-first
	.venv-first/bin/python $(INSTALL) .venv-first/source
	touch $@
