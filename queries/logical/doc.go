// Package logical declares the bound query: what package bind gives and package plan takes.
//
// A [Select] is plain data in which every name is resolved and every expression typed.
// The package has the walks over it, and touches neither a parse tree nor a catalog.
package logical
