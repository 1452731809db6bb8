// Package builtin applies operators, aggregates and window functions to arguments that are already bound.
//
// It takes typed expressions and the statement's [Context], and gives the expression of a call. Scalar
// functions are looked up in package expr. Each of PostgreSQL's aggregates is written in terms of the few
// that jobs run. The package sees no parse tree and no column's name, and changes nothing but its Context.
package builtin
