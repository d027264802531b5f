PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

SLURM := WITH_SLURM_NODES=2 WITH_SLURM_CPUS=2 WITH_SLURM_ACCOUNTING=1 \
	WITH_SLURM_CONF=AccountingStorageEnforce=limits tests/support/with-slurm

.PHONY: quick install test ci-only-test cluster-test lint docs generated schema

quick: $(READY)
	$(BIN)/rwpipe run quick

install: $(READY)

# Three processes for two cores, since the cluster tests mostly wait.
# A file goes to one process, so that the runs which its tests share are made once.
test: $(READY)
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

ci-only-test: $(READY)
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 3 --maxschedchunk 1 -m ci_only

# These two need root, and the Debian packages that tests/support/with-slurm names.
cluster-test: $(READY)
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(SLURM) $(BIN)/pytest -q -m slurm

benchmark-%: $(READY)
	OMP_NUM_THREADS=1 $(SLURM) $(BIN)/python -m benchmarks.$*

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# A warning fails the build, and so does a link to a page or a heading that is not there.
docs: $(READY)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site

# The schema, the reference's tables and the gallery's study files are generated, and are committed.
generated: schema
	$(BIN)/cog -r -P -I . -n utf-8 --verbosity=1 docs/gallery.md docs/reference/*.md

schema: $(READY)
	$(BIN)/python -c 'import json, rwpipe; print(json.dumps(rwpipe.Study.model_json_schema(), indent=1))' \
		>workflow/schemas/study.schema.json

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@
