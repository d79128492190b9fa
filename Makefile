.PHONY: demo test test-live test-bounds test-oldest lint bench soak

demo:
	@scripts/env collision demo

test:
	@EXTRAS=test scripts/env pytest -n 2 --dist loadfile

test-live:
	@EXTRAS=test scripts/env pytest -m live

test-oldest:
	@mkdir -p .venv && scripts/lower_bounds > .venv/oldest.txt
	@PYTHON=$${PYTHON:-python3.10} VENV=$(CURDIR)/.venv/oldest \
	  PIP_CONSTRAINT=$(CURDIR)/.venv/oldest.txt $(MAKE) --no-print-directory test

test-bounds:
	@EXTRAS=test NUMBA_BOUNDSCHECK=1 scripts/env pytest -n 2 --dist loadfile -m kernels

lint:
	@EXTRAS=test scripts/env ruff check .
	@EXTRAS=test scripts/env lint-imports --no-cache
	@EXTRAS=test scripts/env mypy

bench:
	@EXTRAS=bench scripts/env python -m benchmarks $(AREAS)

soak:
	@EXTRAS=test scripts/env python -m test.soak
