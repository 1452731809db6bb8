// Package thrift2 is generated from gateway.thrift, and speaks to HBase's Thrift2 gateway.
package thrift2
