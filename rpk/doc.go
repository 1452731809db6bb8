// Package rpk holds the rules of lists and links: the precomputed join of each foreign key, in both directions.
//
// The invariant: row r is in the list of row t exactly when both are live and r's
// foreign key, with no NULL in it, equals the key of t that it refers to; and then r's link is t.
// A row whose foreign key holds no NULL and equals no such key is an orphan: its link is NULL, and a hidden index holds it.
//
//	build     BuildLinks and BuildLists, for a load
//	maintain  FindLinks, KeptLinks, Relink, MoveLists and Adopt, for a write to rows
//	rebuild   ReplaceRows, Flush, Complete and Rebuild, for a vacuum
//	read      Open, Reader and References
//	inspect   Verify, Show and Sizes
//
// It takes a version or a draft, and gives positions, a new version, or blocks in that draft. Package partition
// stores links and lists, and replays the logged changes to them. This package commits nothing, and writes no file but a draft's.
package rpk
