// Package faults tests a cluster of real processes while they are killed, paused and cut off.
// The tests run in a network namespace of their own, and need unshare, ip and nft.
package faults
