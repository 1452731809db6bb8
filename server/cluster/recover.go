package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write"
)

// A Recovery says what Recover has made.
type Recovery struct {
	// Version is the last commit that any of the survivors had heard of.
	Version uint64
	// HasAllCommits is true if the survivors are a majority, and so have heard of each acknowledged commit.
	HasAllCommits bool
	Losses        []write.Loss
}

// A survivor is the directory of a node that is not running.
type survivor struct {
	identity
	dir   string
	store *partition.Store
	// term and index are those of the last entry of its log.
	term, index uint64
	members     []raft.Server
}

// Recover makes a database that stands alone, in a new directory, from those of some of a cluster's nodes. It
// takes the longest log, and each block from whichever node has it. The survivors stay nodes of their cluster.
func Recover(ctx context.Context, dir string, survivorDirs []string, cacheBytes int64, options write.Options) (r Recovery, err error) {
	var survivors []*survivor
	defer func() {
		for _, s := range survivors {
			err = errors.Join(err, s.close())
		}
	}()
	for _, from := range survivorDirs {
		s, err := openSurvivor(from)
		if err != nil {
			return r, err
		}
		if survivors = append(survivors, s); s.Cluster != survivors[0].Cluster {
			return r, sqlerr.New(sqlerr.InvalidParameterValue, "%s and %s are nodes of different clusters", survivors[0].dir, from)
		}
	}
	// Raft's own rule for elections: this log has every committed entry that any of the others has.
	latest := slices.MaxFunc(survivors, func(a, b *survivor) int { return cmp.Or(cmp.Compare(a.term, b.term), cmp.Compare(a.index, b.index)) })
	r.HasAllCommits = areMajority(latest.members, survivors)
	err = partition.Build(dir, func(work string) (err error) {
		// Pebble may change its files for as long as they are open.
		if err := errors.Join(latest.close(), partition.Copy(work, latest.dir, raftDir)); err != nil {
			return err
		}
		if r.Version, err = complete(ctx, work, latest.Node, survivors, options); err != nil {
			return err
		}
		if err := os.RemoveAll(filepath.Join(work, raftDir)); err != nil {
			return err
		}
		store, err := partition.Open(work, partition.Options{CacheBytes: cacheBytes})
		if err != nil {
			return err
		}
		writes := write.Open(store, options)
		r.Losses, err = writes.Detach(ctx)
		writes.Close()
		return errors.Join(err, store.Close(), latest.markRecovered(work))
	})
	return r, err
}

func openSurvivor(dir string) (s *survivor, err error) {
	s = &survivor{dir: dir}
	if s.identity, err = readMember(dir); err != nil {
		return nil, err
	}
	if s.store, err = partition.Open(dir, partition.Options{InCluster: true}); err != nil {
		return nil, err
	}
	err = readLog(dir, func(meta *raft.SnapshotMeta, _ io.ReadCloser) error {
		s.term, s.index, s.members = meta.Term, meta.Index, meta.Configuration.Servers
		return nil
	}, func(entry *raft.Log) error {
		if s.term, s.index = entry.Term, entry.Index; entry.Type == raft.LogConfiguration {
			s.members = raft.DecodeConfiguration(entry.Data).Servers
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *survivor) close() error {
	store := s.store
	if s.store = nil; store == nil {
		return nil
	}
	return store.Close()
}

func areMajority(members []raft.Server, survivors []*survivor) bool {
	voters, lost := 0, 0
	for _, member := range members {
		if member.Suffrage != raft.Voter {
			continue
		}
		if voters++; !slices.ContainsFunc(survivors, func(s *survivor) bool { return s.serverID() == member.ID }) {
			lost++
		}
	}
	return 2*lost < voters
}

// readLog passes on a node's latest snapshot, if it has one, and then the entries after it, committed or not.
func readLog(dir string, restore func(*raft.SnapshotMeta, io.ReadCloser) error, apply func(*raft.Log) error) (err error) {
	snapshots, log, err := openRaftFiles(dir, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	all, err := snapshots.List()
	if err != nil {
		return err
	}
	next := uint64(1)
	if len(all) > 0 {
		meta, content, err := snapshots.Open(all[0].ID)
		if err != nil {
			return sqlerr.New(sqlerr.DataCorrupted, "cannot read the snapshot in %s: %v", dir, err)
		}
		if err := errors.Join(restore(meta, content), content.Close()); err != nil {
			return err
		}
		next = meta.Index + 1
	}
	last, err := log.LastIndex()
	for ; err == nil && next <= last; next++ {
		var entry raft.Log
		if err = log.GetLog(next, &entry); err != nil {
			return fmt.Errorf("cannot read entry %d of the log in %s: %w", next, dir, err)
		}
		err = apply(&entry)
	}
	return err
}

// complete applies the whole log of a node's copy, and gives it the blocks that the other survivors have.
func complete(ctx context.Context, dir string, node int, survivors []*survivor, options write.Options) (version uint64, err error) {
	store, err := partition.Open(dir, partition.Options{InCluster: true})
	if err != nil {
		return 0, err
	}
	store.Replicate(node, nil)
	m := &Member{store: store, writes: write.Open(store, options), config: Config{Log: slog.New(slog.DiscardHandler)}}
	m.background, m.stop = context.WithCancelCause(ctx)
	defer func() {
		m.stop(nil)
		m.writes.Close()
		err = errors.Join(err, store.Flush(), store.Close())
	}()
	machine := newMachine(m)
	// An entry that this node did not know to be committed may well have been acknowledged.
	err = readLog(dir, func(_ *raft.SnapshotMeta, content io.ReadCloser) error { return machine.Restore(content) }, func(entry *raft.Log) error {
		if entry.Type == raft.LogCommand {
			machine.Apply(entry)
		}
		return context.Cause(m.background)
	})
	for _, s := range survivors {
		if err == nil && s.store != nil {
			err = store.TakeBlocks(ctx, s.store)
		}
	}
	return store.Current().Number, err
}
