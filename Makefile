.PHONY: demo test lint bench

demo:
	@scripts/env collision demo

test:
	@EXTRAS=test scripts/env pytest -n 2 --dist loadfile

lint:
	@EXTRAS=test scripts/env ruff check .
	@EXTRAS=test scripts/env mypy

bench:
	@EXTRAS=bench scripts/env python -m benchmarks $(AREAS)
