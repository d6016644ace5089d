# Each target sets up .venv first, with the versions in requirements.lock.
PYTHON ?= python3
OUT ?= results
BASE ?= HEAD~1
COMMITS ?= HEAD
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable

.PHONY: demo analyze test lint docs bounds wheel newest guard bench asv-continuous asv-record asv-publish generate lock

demo: .venv/base.stamp  ## simulate a study and analyse it
	$(BIN)/ssvep-fast demo --out demo

analyze: .venv/base.stamp  ## make analyze STUDY=study.toml [OUT=results] [FLAGS=...]
	$(BIN)/ssvep-fast analyze "$(STUDY)" --out "$(OUT)" $(FLAGS)

test: .venv/dev.stamp
	$(BIN)/python -m pytest

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.stamp  ## the manual as a site: open build/docs/index.html
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs build/docs

docs/measure.png: examples/01_the_measure.py | docs  ## the copy that the repository's pages show
	cp docs/gallery/images/sphx_glr_01_the_measure_001.png $@

bounds: .venv/dev.stamp  ## the kernels' tests with bounds checks, from an empty cache
	rm -rf build/numba
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/numba $(BIN)/python -m pytest tests/kernels

wheel: .venv/dev.stamp  ## build the wheel, install it elsewhere and use it there
	$(BIN)/python .ci/check_install.py wheel

newest: .venv/dev.stamp  ## run each command from the wheel, on the newest Python that can be had
	$(BIN)/python .ci/check_install.py newest

guard: .venv/dev.stamp  ## fail if a kernel has slowed against its reference
	$(BIN)/python -m benchmarks.guard

bench: .venv/dev.stamp  ## the side-by-side, into bench_results/
	$(BIN)/python -m benchmarks

asv-continuous: .venv/dev.stamp  ## fail if HEAD is slower than BASE; [CASES=prefixes]
	$(BIN)/python -m benchmarks.history continuous "$(BASE)" HEAD --cases $(CASES)

asv-record: .venv/dev.stamp  ## add COMMITS to the history in bench_results/asv
	$(BIN)/python -m benchmarks.history record $(COMMITS)

asv-publish: .venv/dev.stamp  ## that history as a site, in .asv/html
	$(BIN)/python -m benchmarks.history publish

generate: .venv/dev.stamp  ## after a change to a setting: its typed keyword and its row in the manual
	$(BIN)/python tools/generate.py

lock:  ## needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base.stamp: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(INSTALL) .
	touch $@

.venv/dev.stamp: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ .venv/base.stamp

.venv/docs.stamp: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(INSTALL) ".[docs]"
	touch $@ .venv/base.stamp
