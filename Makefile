PREFIX ?= /usr/local
# Each Go module of the repository.
MODULES := . compare jobs/kernel/gen

.PHONY: build demo test lint compare bench install

build:
	go build -trimpath -o bin/rpkdb ./cmd/rpkdb

demo: build
	bin/rpkdb demo

test:
	go test ./...

lint:
	@set -e; for module in $(MODULES); do echo "lint $$module"; (cd $$module && go vet ./... && golangci-lint run ./...); done

# Checks against DuckDB and the official answers; docs/benchmarks.md says what they need.
compare:
	cd compare && go test -timeout 20m ./...

# For example: make bench BENCH="--data /path/to/tbl/files"
bench:
	cd compare && go run ./cmd/bench $(BENCH)

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/rpkdb "$(DESTDIR)$(PREFIX)/bin/rpkdb"
