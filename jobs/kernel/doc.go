// Package kernel holds the innermost loops of a job: filters over stored
// columns, and a few passes over vectors of int64.
//
// A column is a []byte of little-endian unsigned integers, each width bytes
// wide, at any alignment. A mask has one bit per row: row i is bit i%64 of
// word i/64. Every Mask function covers 64*len(mask) rows, ANDs its result
// into the mask, and panics if the column is shorter than that.
//
// No kernel allocates or keeps an argument.
//
// # Levels
//
// Each kernel has a twin in plain Go, which runs on any little-endian CPU. On
// amd64 the best of AVX2 and AVX-512 that the CPU has is chosen at start-up,
// and [Force] chooses another. The assembly is written by the program in gen,
// a module of its own; run go generate after changing it. Assembly checks no
// bounds, so the exported functions check every length before they call it.
// The one exception is the bitmap of [MaskBits], where a check would cost as
// much as the lookup.
//
// # Trade-offs
//
// Filters compare values at their stored width and give bits, so a vector
// tests up to 64 rows and a scan is bound by memory. Only the rows that pass
// are turned into numbers, by [Positions]. It and [MaskBits] count the mask
// first and choose a method by its density, because no one method is fast for
// both sparse and dense masks.
//
// The AVX-512 kernels use only the F, BW, DQ and VL extensions, so that every
// AVX-512 server CPU since Skylake can run them.
package kernel

//go:generate go run -C gen . -level avx2 -pkg kernel -out ../avx2_amd64.s -stubs ../avx2_amd64.go
//go:generate go run -C gen . -level avx512 -pkg kernel -out ../avx512_amd64.s -stubs ../avx512_amd64.go
