// Package parse turns SQL text into trees, with PostgreSQL's own grammar.
//
// [Script] takes text and gives a [Statement] for each statement in it, whose Tree is
// made of [Node] values. The package also makes errors that point into the text, builds
// trees for rewrites, and reads text that may not parse ([Cut], [WithoutLiterals]).
// It knows no catalog, and its only state is the cache behind [Cached].
package parse
