// Package entry is what the write paths of a cluster's nodes send each other and keep in Raft's log, generated from entry.proto.
package entry

//go:generate go run -C ../../api/gen . ../../write/entry/entry.proto
