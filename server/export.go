package server

import (
	"rpkdb/jobs"
	"rpkdb/partition/backup"
)

// OpenExport returns a node whose only version is an export, and whose queries the scheduler runs. Scratch is an empty directory for temporary files.
func OpenExport(scratch string, export *backup.Export, scheduler jobs.Scheduler, options Options) (*Node, error) {
	options.Create = true
	n, err := Open(scratch, options)
	if err != nil {
		return nil, err
	}
	// This stops the vacuum, which would try to store the changes that the export holds.
	n.writes.Close()
	n.store.ServeReadOnly(export.Version, backup.ErrReadOnly)
	n.exportScheduler = scheduler
	return n, nil
}
