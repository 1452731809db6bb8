PREFIX ?= /usr/local
# Each Go module of the repository.
MODULES := . compare jobs/kernel/gen server/api/gen

.PHONY: build demo cluster test test-arm64 race fuzz lint compare faults bench writebench install

build:
	go build -trimpath -o bin/rpkdb ./cmd/rpkdb

demo: build
	bin/rpkdb demo

# Three local nodes with TPC-H data, until Ctrl-C.
cluster: build
	scripts/cluster bin/rpkdb

test:
	go test ./...

# The same tests under qemu-user, where the kernels are their Go twins.
test-arm64:
	@scripts/require qemu-aarch64:qemu-user aarch64-linux-gnu-gcc:crossbuild-essential-arm64
	GOARCH=arm64 CGO_ENABLED=1 CC=aarch64-linux-gnu-gcc go test -timeout 40m -exec "'$(CURDIR)/scripts/emulate'" ./...

race:
	go test -race ./partition ./jobs/memory ./server/cluster ./server/service
	go test -race ./server ./server/write -run "Spill|Readers|Races|Beside"

# Each target runs for FUZZTIME. Left to itself, the fuzzer would spend most of that on shrinking inputs that fail nothing.
FUZZTIME ?= 10m
FUZZ = go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 20x
fuzz:
	$(FUZZ) -fuzz FuzzText ./loader/intake
	$(FUZZ) -fuzz FuzzParquet ./loader/intake
	$(FUZZ) -fuzz FuzzConnection ./server/pgwire

lint:
	@set -e; for module in $(MODULES); do echo "lint $$module"; (cd $$module && go vet ./... && golangci-lint run ./...); done
	ruff check --no-cache compare examples
	mypy --cache-dir /dev/null --ignore-missing-imports --disallow-untyped-defs compare/hadoop/report/spark.py examples

# Checks against real peers; compare/README.md says what they need.
compare:
	cd compare && go test -p 1 -timeout 20m ./...

# A long run of faults, ten in each round. For another: make faults SEED=2 ROUNDS=100
SEED ?= 1
ROUNDS ?= 20
faults:
	cd compare && go test ./faults -v -timeout 0 -run Linearizable -seed $(SEED) -rounds $(ROUNDS)

# For example: make bench BENCH="--data /path/to/tbl/files"
bench:
	cd compare && go run ./cmd/bench $(BENCH)

writebench:
	cd compare && go run ./cmd/writebench $(BENCH)

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/rpkdb "$(DESTDIR)$(PREFIX)/bin/rpkdb"

include $(wildcard mk/*.mk)
