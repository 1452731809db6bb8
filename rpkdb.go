// Package rpkdb opens an rpkdb database within a Go program, with no server. It is offered to other modules.
package rpkdb

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/client"
	"rpkdb/server/service"
)

// Options say how to open a database. The zero value of each is its default.
type Options struct {
	// MemoryBytes is what the cache and the working memory are shares of: at least 128 MiB, and by
	// default three quarters of the machine's. To bound the whole program, set GOMEMLIMIT as well.
	MemoryBytes int64
	// Threads is the most workers of one statement, up to 1,024; by default, one for each core.
	Threads int
	// MustExist makes it an error if the directory holds no database yet.
	MustExist bool
}

// Open opens the database in a directory, and creates it if the directory is missing or empty. It behaves
// as one from client.Dial does. One process at a time can have a directory open: Close releases it.
func Open(dir string, options Options) (*client.DB, error) {
	if options.MemoryBytes != 0 && options.MemoryBytes < server.MinMemory || options.Threads < 0 || options.Threads > server.MaxThreads {
		return nil, failure(sqlerr.New(sqlerr.InvalidParameterValue, "MemoryBytes is 0 or at least %d, and Threads is from 0 to %d", server.MinMemory, server.MaxThreads))
	}
	node, err := server.Open(dir, server.Options{MemoryBytes: options.MemoryBytes, Threads: options.Threads, Create: !options.MustExist})
	if err != nil {
		return nil, failure(err)
	}
	return client.New(service.NewLocal(node)), nil
}

func failure(err error) error {
	return &client.Error{Code: string(sqlerr.CodeOf(err)), Message: err.Error()}
}
