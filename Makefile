# make paper        fetch the authors' workbook, and make the paper's figures and tables from it
# make study        the whole study; RECORDS=FILE or RECORDS=authors uses real records, DEEP=1 adds CTGAN and TVAE
# make check        lint, types and the tests that are not marked slow
# make test         lint, types and tests
# make docs         the manual and the API reference, as a site that works offline: site/index.html
# make bench        speed and memory, against peers and the last release
# make benchmark    every generator and its peers on unseen patients and real studies; COHORTS=FOLDER adds cohorts
# make lock         re-resolve envs/requirements.lock (needs uv), and write the conda files from it

PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
export RECORDS COHORTS

WITH_DEEP := $(filter-out 0,$(DEEP))
READY := .venv/.core $(if $(WITH_DEEP),.venv/.deep)
WITH_RECORDS := $(if $(value RECORDS),--records "$$RECORDS")

.PHONY: study paper check test lint docs bench benchmark lock

study: $(READY)
	$(BIN)/synthcohort study $(WITH_RECORDS) $(ARGS) $(if $(WITH_DEEP),--config deep=true)

paper: $(READY)
	$(BIN)/synthcohort study $(or $(WITH_RECORDS),--records authors) paper $(ARGS) $(if $(WITH_DEEP),--config deep=true)

check: lint
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow" $(ARGS)

# The linters and the site each use one core, so they run side by side.
test: $(READY)
	$(MAKE) --jobs=2 lint docs .venv/.pandas3
	PYTHONPATH=.venv/pandas3 $(BIN)/pytest -n 2 tests/tables -k "not planted_string"
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

docs: .venv/.core
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir site/.doctrees docs site

bench: .venv/.bench
	$(BIN)/python benchmarks/solver.py $(WITH_RECORDS)
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/events.py
	$(BIN)/python benchmarks/adam.py
	$(BIN)/python benchmarks/mechanism.py
	$(BIN)/python benchmarks/release.py
	$(BIN)/python benchmarks/replica.py
	$(BIN)/python benchmarks/paper.py $(if $(value RECORDS),"$$RECORDS")

benchmark: .venv/.bench
	$(BIN)/synthcohort study $(WITH_RECORDS) benchmark $(ARGS) --config benchmark.peers=true \
		$(if $(value COHORTS),"benchmark.cohorts=$$COHORTS") $(if $(WITH_DEEP),deep=true)

lock:
	uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev --extra docs --extra examples --extra mechanism --extra slurm --constraint envs/extras.txt --output-file envs/requirements.lock
	$(PYTHON) envs/write_conda_files.py

.venv/.core: envs/requirements.lock pyproject.toml
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; set PYTHON.")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# The lock holds pandas at 2, but `pip install .` may bring 3, so the reading tests run under both.
.venv/.pandas3: .venv/.core
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv/pandas3 pandas==3.1.2
	touch $@

.venv/.deep .venv/.bench: .venv/.%: .venv/.core envs/extras.txt
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.lock --constraint envs/extras.txt --editable '.[$*]'
	touch $@
