package main

import (
	"errors"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"rpkdb"
	"rpkdb/jobs/kernel"
	"rpkdb/server"
	"rpkdb/server/client"
)

// database holds the flags of a command that opens one.
type database struct {
	dir     string
	address string
	memory  string
	threads int
	login   credentials
}

func (d *database) addFlags(cmd *cobra.Command) {
	d.addDirectoryFlags(cmd)
	d.login.addFlags(cmd)
	cmd.Flags().StringVar(&d.address, "addr", "", "instead of --db, the `host:port` of a server; of several with commas between them, the first that answers")
}

func (d *database) addDirectoryFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.dir, "db", "", "the database's `directory`")
	cmd.Flags().StringVar(&d.memory, "memory", "", "the most memory to use, as a `size` such as 512MiB (default: 3/4 of the machine's)")
	cmd.Flags().IntVar(&d.threads, "threads", 0, "the most workers to use (default: one per core)")
}

// options checks the flags, and bounds the process by them.
func (d *database) options() (server.Options, error) {
	options := server.Options{MemoryBytes: server.DefaultMemory(), Threads: d.threads}
	if d.memory != "" {
		size, err := humanize.ParseBytes(d.memory)
		if err != nil || size < server.MinMemory || size > 1<<60 {
			return options, usagef("--memory takes a size of %s or more, such as 512MiB or 4GiB, not %q", humanize.IBytes(server.MinMemory), d.memory)
		}
		options.MemoryBytes = int64(size)
	}
	if d.threads < 0 || d.threads > server.MaxThreads {
		return options, usagef("--threads takes a number from 1 to %d, not %d", server.MaxThreads, d.threads)
	}
	if level := os.Getenv("RPKDB_KERNELS"); level != "" {
		if err := kernel.Force(level); err != nil {
			return options, usagef("RPKDB_KERNELS: %v", err)
		}
	}
	debug.SetMemoryLimit(server.HeapLimit(options.MemoryBytes))
	returnFreedMemory()
	if d.threads > 0 {
		runtime.GOMAXPROCS(min(d.threads, runtime.GOMAXPROCS(0)))
	}
	return options, nil
}

// directoryOptions is options for a command that takes no --addr.
func (d *database) directoryOptions() (server.Options, error) {
	if d.dir == "" {
		return server.Options{}, usagef("name the database with --db DIR")
	}
	return d.options()
}

// use opens the database for the length of work. With create, a directory need not hold one yet.
func (d *database) use(create bool, work func(*client.DB) error) error {
	db, err := d.open(create)
	if err != nil {
		return err
	}
	err = work(db)
	return errors.Join(err, db.Close())
}

func (d *database) open(create bool) (*client.DB, error) {
	if (d.dir == "") == (d.address == "") {
		return nil, usagef("name the database with either --db DIR or --addr HOST:PORT")
	}
	options, err := d.options()
	if err != nil {
		return nil, err
	}
	if d.dir != "" && d.login != (credentials{}) {
		return nil, usagef("--user and --tls-ca go with --addr; whoever can open a directory has all rights")
	}
	if d.dir != "" {
		return rpkdb.Open(d.dir, rpkdb.Options{MemoryBytes: options.MemoryBytes, Threads: options.Threads, MustExist: !create})
	}
	if d.memory != "" || d.threads > 0 {
		notef("NOTICE: --memory and --threads bound this process; the server has its own")
	}
	login, err := d.login.dialOptions()
	if err != nil {
		return nil, err
	}
	db, err := client.Dial(d.address, login...)
	if err != nil {
		return nil, usagef("--addr: %v", err)
	}
	return db, nil
}
