// Package api is rpkdb's gRPC API, rpkdb.v1, generated from rpkdb.proto. It is
// offered to other modules. Most Go programs use it through package client.
package api

//go:generate go run -C gen . ../rpkdb.proto
