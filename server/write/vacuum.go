package write

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/rpk"
)

// A vacuum is due once it would write at most so many rows for each one that was changed, which
// keeps its cost per write the same at any scale. When writers pause, it is less thrifty.
const (
	busyRatio = 8
	idleRatio = 32
	// fixedCost stands for the syncs and the emptied cache of any vacuum, in rows.
	fixedCost = 64 << 10

	lookEvery = 200 * time.Millisecond
	idleAfter = time.Second
)

// backlogLimit is the memory of changes at which a vacuum is due at any cost. At twice that, writers wait for it.
func (db *DB) backlogLimit() int64 { return min(db.options.MemoryBytes/2, 1<<30) }

// transactionLimit is the memory of one transaction's rows at which they are stored as blocks.
func (db *DB) transactionLimit() int64 {
	if db.log() != nil {
		return min(db.backlogLimit(), maxReplicatedBytes)
	}
	return db.backlogLimit()
}

func backlogOf(v *partition.Version, tables []string) (rows, bytes int64) {
	for _, name := range v.WithIndexes(tables) {
		moreRows, moreBytes := v.Table(name).Backlog()
		rows, bytes = rows+moreRows, bytes+moreBytes
	}
	return rows, bytes
}

// costOf is about the work of vacuuming a family, in rows written.
func costOf(v *partition.Version, family []string) int64 {
	cost := int64(fixedCost)
	for _, name := range v.WithIndexes(family) {
		t := v.Table(name)
		for split, gained := range t.ChangedSplits() {
			if cost += int64(gained); split < len(t.Splits) {
				cost += int64(t.Splits[split].Rows)
			}
		}
		for k := range t.Schema.ForeignKeys {
			cost += rpk.Open(v, t, k).RebuildCost()
		}
	}
	return cost
}

// changedFamilies returns the families that have changes, the largest backlog first.
func changedFamilies(v *partition.Version) (families [][]string) {
	seen := map[string]bool{}
	for _, name := range v.TableNames() {
		if rows, _ := backlogOf(v, []string{name}); rows > 0 && !seen[name] {
			family := v.Family(name)
			for _, member := range family {
				seen[member] = true
			}
			families = append(families, family)
		}
	}
	slices.SortFunc(families, func(a, b []string) int {
		_, first := backlogOf(v, a)
		_, second := backlogOf(v, b)
		return int(second - first)
	})
	return families
}

// vacuum vacuums the families that due picks. One whose schema changes meanwhile is left for later.
func (db *DB) vacuum(ctx context.Context, threads int, due func(v *partition.Version, family []string) bool) (err error) {
	if err := db.vacuuming.acquire(ctx); err != nil {
		return err
	}
	defer db.vacuuming.release()
	for _, family := range changedFamilies(db.store.Head()) {
		if failure := db.vacuumFamily(ctx, family, threads, due); !errors.As(failure, new(conflict)) {
			err = errors.Join(err, failure)
		}
	}
	return err
}

func (db *DB) vacuumFamily(ctx context.Context, tables []string, threads int, due func(*partition.Version, []string) bool) error {
	t := &Txn{db: db, isVacuum: true}
	t.enter(db.store.PinHead)
	defer t.Rollback()
	family, options := t.version.Family(tables...), db.loadOptions()
	if !due(t.version, family) {
		return nil
	}
	options.Threads, options.MemoryBytes = threads, options.MemoryBytes/2
	err := t.reshape(family, nil, func(draft *partition.Draft) error { return loader.Vacuum(ctx, draft, family, "", options) })
	if err != nil {
		return err
	}
	return t.commit(ctx, nil)
}

func (db *DB) dueAt(ratio int64) func(*partition.Version, []string) bool {
	return func(v *partition.Version, family []string) bool {
		rows, _ := backlogOf(v, family)
		return v.BacklogBytes() > db.backlogLimit() || rows*ratio >= fixedCost && rows*ratio >= costOf(v, family)
	}
}

// Vacuum stores all changes now, and frees the room of what they replace.
func (db *DB) Vacuum(ctx context.Context) error {
	if err := db.vacuum(ctx, db.options.Threads, func(*partition.Version, []string) bool { return true }); err != nil {
		return err
	}
	return db.store.Sweep()
}

// Settle does the background work that a pause in writing would bring about.
func (db *DB) Settle(ctx context.Context) error {
	if err := db.vacuum(ctx, db.options.Threads, db.dueAt(idleRatio)); err != nil {
		return err
	}
	return db.store.Sweep()
}

// throttle keeps the changes within their memory, if writers outrun the vacuum.
func (db *DB) throttle(ctx context.Context) error {
	if db.store.Head().BacklogBytes() < 2*db.backlogLimit() {
		return nil
	}
	if err := db.vacuum(ctx, db.options.Threads, db.dueAt(0)); err != nil {
		return fmt.Errorf("the changes so far fill their memory, and cannot be vacuumed: %w", err)
	}
	return nil
}

func (db *DB) wakeVacuum() {
	select {
	case db.wake <- struct{}{}:
	default:
	}
}

func (db *DB) vacuumUntilClosed() {
	ctx, threads := db.background, max(1, db.options.Threads/2)
	idle := time.NewTimer(idleAfter)
	defer idle.Stop()
	for {
		ratio, pause := int64(busyRatio), lookEvery
		select {
		case <-ctx.Done():
			return
		case <-idle.C:
			ratio = idleRatio
		case <-db.wake:
			idle.Reset(idleAfter)
		}
		// A failure loses nothing. Writers hear of it if it lasts until their memory is full.
		if db.leads() {
			if err := db.vacuum(ctx, threads, db.dueAt(ratio)); err != nil && ctx.Err() == nil {
				if pause = 10 * time.Second; db.options.Log != nil {
					db.options.Log.Error("the vacuum failed, and will be tried again", "error", err)
				}
			}
		}
		if len(db.wake) > 0 {
			idle.Stop()
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
