// Package modify binds INSERT, UPDATE, DELETE, MERGE, the statements that have those in their WITH, and COPY.
//
// It takes a statement's tree and a catalog, and gives a [Statement] or a [Copy]:
// the table, a query or constants for the rows, and an expression for each new value. It
// writes no row. Its one effect is through the session's Host: an INSERT of constant rows
// computes them while it is bound, and so draws from their sequences.
package modify
