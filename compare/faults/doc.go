// Package faults tests a cluster of real processes while they are killed, paused, cut off and wiped.
// The tests run in a network namespace of their own, and need unshare, ip and nft.
package faults
