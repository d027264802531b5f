PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: quick install test lint schema

quick: $(READY)
	$(BIN)/rwpipe run quick

install: $(READY)

# Three processes for two cores, since the cluster tests mostly wait.
test: $(READY)
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 3 --maxschedchunk 1

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

schema: $(READY)
	$(BIN)/python -c 'import json, rwpipe; print(json.dumps(rwpipe.Study.model_json_schema(), indent=1))' \
		>workflow/schemas/study.schema.json

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@
