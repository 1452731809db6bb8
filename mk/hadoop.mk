# Real HDFS and YARN, from Maven's jars.
.PHONY: hadoop-programs test-hadoop bench-hadoop

HADOOP_CACHE := $(CURDIR)/.cache/hadoop
test-hadoop bench-hadoop: export RPKDB_HADOOP_JARS := $(HADOOP_CACHE)/jars
test-hadoop bench-hadoop: export PATH := $(PATH):/usr/sbin

hadoop-programs:
	@scripts/require javac:default-jdk-headless mvn:maven ip:iproute2 unshare:util-linux

$(HADOOP_CACHE)/jars: compare/hadoop/pom.xml | hadoop-programs
	rm -rf $@ $@.part
	mvn --quiet --batch-mode --file $< dependency:copy-dependencies -DincludeScope=runtime -DoutputDirectory=$@.part
	mv $@.part $@

$(HADOOP_CACHE)/spark/bin/spark-sql:
	python3 -m venv $(HADOOP_CACHE)/spark
	$(HADOOP_CACHE)/spark/bin/pip install --quiet pyspark==4.3.0

test-hadoop: $(HADOOP_CACHE)/jars
	cd compare && go test -tags hadoop -count=1 -timeout 20m $(TEST) ./hadoop

# For example: make bench-hadoop BENCH="-ways rpk,spark -sf 1"
bench-hadoop: $(HADOOP_CACHE)/jars $(HADOOP_CACHE)/spark/bin/spark-sql
	cd compare && go run ./hadoop/report -python $(HADOOP_CACHE)/spark/bin/python $(BENCH)
