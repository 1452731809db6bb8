// Package stored looks after the SQL that the catalog keeps: that of views, defaults, checks, generated columns and indexes.
//
// It takes such SQL as a session wrote it, and gives it in a form that means the same to every
// session. It also binds a table's checks and defaults for a writer. It reads the catalog and changes nothing.
package stored
