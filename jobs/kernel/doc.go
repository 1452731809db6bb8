// Package kernel holds the innermost loops of a job: filters over stored
// columns, and a few passes over vectors of int64. It is the engine's own and
// is not offered to other modules.
//
// A column is a []byte of little-endian unsigned integers, each width bytes
// wide, at any alignment. A mask has one bit per row: row i is bit i%64 of
// word i/64. Every Mask function covers 64*len(mask) rows, ANDs its result
// into the mask, and panics if the column is shorter than that.
//
// No kernel allocates or keeps an argument.
package kernel
