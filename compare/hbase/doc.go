// Package hbase tests foreign tables against a real HBase. Run it with make test-hbase.
package hbase
