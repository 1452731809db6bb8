.PHONY: hbase-programs test-hbase bench-hbase bench-hbase-orders hbase-thrift

HBASE_JARS ?= $(CURDIR)/.cache/hbase

hbase-programs:
	@scripts/require javac:default-jdk-headless mvn:maven

$(HBASE_JARS)/.complete: compare/hbase/testdata/pom.xml | hbase-programs
	rm -f "$(HBASE_JARS)"/*.jar
	mvn --quiet --batch-mode --file $< dependency:copy-dependencies -DincludeScope=runtime -DoutputDirectory="$(HBASE_JARS)"
	touch "$@"

# Both start HBase and its Thrift2 gateway on loopback.
test-hbase: $(HBASE_JARS)/.complete build
	cd compare && RPKDB_HBASE_JARS="$(HBASE_JARS)" go test -tags hbase -count 1 -timeout 15m ./hbase $(TEST)

bench-hbase: $(HBASE_JARS)/.complete
	cd compare && RPKDB_HBASE_JARS="$(HBASE_JARS)" go run ./cmd/hbasebench $(BENCH)

bench-hbase-orders: $(HBASE_JARS)/.complete
	cd compare && RPKDB_HBASE_JARS="$(HBASE_JARS)" go run ./cmd/hbaseorders $(BENCH)

# Needs Thrift's compiler, which Debian has as thrift-compiler.
hbase-thrift:
	cd partition/hbase && thrift --gen go:package=thrift2,skip_remote -out . thrift2/gateway.thrift
	cd partition/hbase/thrift2 && rm GoUnusedProtection__.go gateway-consts.go && gofmt -w gateway.go
