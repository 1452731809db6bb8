// Package spill keeps on disk the rows that do not fit in a query's memory: in pages, in
// tables of pages, and in the external sort that every spilling operator is built on.
//
// It takes batches of values, and gives them back as they came or sorted. It touches
// only the temporary files and the grant of the Space that it is given.
package spill

import "rpkdb/jobs/memory"

// A Space is where one operator spills.
type Space struct {
	Grant *memory.Grant
	// NewFile makes a file, which its maker closes at the query's end if the operator has not.
	NewFile func() *File
	// Check fails once the query has stopped.
	Check func() error
}
