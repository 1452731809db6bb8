package write

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"rpkdb/loader"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/rpk"
)

// A vacuum is due once it would write at most so many rows for each one that was changed, which
// keeps its cost per write the same at any scale. When writers pause, it is less thrifty.
const (
	busyRatio = 2
	idleRatio = 32
	// fixedCost stands for the syncs and the emptied cache of any vacuum, in rows.
	fixedCost = 64 << 10
	// A patch costs about this many rows, and added rows half a block, which is written again with them.
	patchCost = 256
	tailCost  = column.BlockRows / 2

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

// changedIn returns the tables of a family that have changes, and their indexes, which change only with them.
func changedIn(v *partition.Version, family []string) []string {
	var names []string
	for _, t := range v.ChangedTables() {
		if holds(family, t.Schema.Name) {
			names = append(names, t.Schema.Name)
		}
	}
	return v.WithIndexes(names)
}

func backlogOf(v *partition.Version, family []string) (rows, bytes int64) {
	for _, name := range changedIn(v, family) {
		moreRows, moreBytes := v.Table(name).Backlog()
		rows, bytes = rows+moreRows, bytes+moreBytes
	}
	return rows, bytes
}

// costOf is about the work of storing a family's changes, in rows written.
func costOf(v *partition.Version, family []string) int64 {
	cost := int64(fixedCost)
	for _, name := range changedIn(v, family) {
		t := v.Table(name)
		for _, change := range t.ChangedSplits() {
			cost += int64(change.Added + min(change.Added, 1)*tailCost + change.Blocks*patchCost)
		}
		for k := range t.Schema.ForeignKeys {
			if t.ListsChanged(k) {
				cost += rpk.ListCost(t, k)
			}
		}
	}
	return cost
}

// familiesOf returns the families that have a table which passes a test, or an index that does, the largest backlog first.
func familiesOf(v *partition.Version, passes func(*partition.Table) bool) (families [][]string) {
	var names []string
	anIndexPasses := false
	// Indexes come first.
	for _, t := range v.Tables() {
		if t.IsIndex() {
			anIndexPasses = anIndexPasses || passes(t)
		} else if passes(t) || anIndexPasses && hasTable(v, []string{t.Schema.Name}, passes) {
			names = append(names, t.Schema.Name)
		}
	}
	backlogs := map[string]int64{}
	for _, oldest := range sortedSet(v.Oldest(names)) {
		family := v.Family(oldest)
		_, backlogs[family[0]] = backlogOf(v, family)
		families = append(families, family)
	}
	slices.SortFunc(families, func(a, b []string) int { return cmp.Compare(backlogs[b[0]], backlogs[a[0]]) })
	return families
}

func hasTable(v *partition.Version, tables []string, passes func(*partition.Table) bool) bool {
	return slices.ContainsFunc(v.WithIndexes(tables), func(name string) bool { return passes(v.Table(name)) })
}

// A vacuumRun is one look at every family.
type vacuumRun struct {
	threads int
	// A family is due if it would write at most ratio rows for each that was changed, or if a table of it is worn.
	// All are due while the changes fill their memory.
	ratio int64
	// all makes every change due, and full also every split that differs from what a load would make.
	all, full bool
	// hurries leaves worn splits for later, since writers are waiting.
	hurries bool
}

// vacuum leaves for later a family whose schema changes meanwhile.
func (db *DB) vacuum(ctx context.Context, run vacuumRun) (err error) {
	if err := db.vacuuming.acquire(ctx); err != nil {
		return err
	}
	defer db.vacuuming.release()
	// Added rows wear their splits only once they are stored, so it takes a second pass to sort those.
	for pass := 0; pass < 2 && err == nil; pass++ {
		head := db.store.Head()
		for _, family := range familiesOf(head, func(t *partition.Table) bool {
			return pass == 0 && (run.full || t.Changed()) || db.isWorn(head, t, run)
		}) {
			if failure := db.vacuumFamily(ctx, family, run); !errors.As(failure, new(conflict)) {
				err = errors.Join(err, failure)
			}
		}
		run.full = false
	}
	return err
}

func (db *DB) isWorn(v *partition.Version, t *partition.Table, run vacuumRun) bool {
	return !run.hurries && loader.IsWorn(v, t, db.loadOptions())
}

func (db *DB) isDue(v *partition.Version, family []string, run vacuumRun) bool {
	rows, _ := backlogOf(v, family)
	return run.full || rows > 0 && (run.all || v.BacklogBytes() > db.backlogLimit()) ||
		rows*run.ratio >= fixedCost && rows*run.ratio >= costOf(v, family) ||
		hasTable(v, family, func(t *partition.Table) bool { return db.isWorn(v, t, run) })
}

func (db *DB) vacuumFamily(ctx context.Context, tables []string, run vacuumRun) error {
	t := &Txn{db: db, isVacuum: true}
	t.enter(db.store.PinHead)
	defer t.Rollback()
	family, options, policy := t.version.Family(tables...), db.loadOptions(), loader.Policy{Worn: !run.hurries}
	if !db.isDue(t.version, family, run) {
		return nil
	}
	if options.Threads, options.MemoryBytes = run.threads, options.MemoryBytes/2; run.full {
		policy.Whole = family
	}
	err := t.reshape(family, nil, func(draft *partition.Draft) error {
		_, err := loader.Vacuum(ctx, draft, family, policy, options)
		return err
	})
	if err != nil || t.version == t.pin.Version {
		return err
	}
	return t.commit(ctx, nil)
}

// Vacuum stores all changes now, and frees the room of what they replace.
func (db *DB) Vacuum(ctx context.Context) error { return db.vacuumAndSweep(ctx, vacuumRun{all: true}) }

// VacuumFull also sorts anew every split that has been written to.
func (db *DB) VacuumFull(ctx context.Context) error {
	return db.vacuumAndSweep(ctx, vacuumRun{full: true})
}

// Settle does the background work that a pause in writing would bring about.
func (db *DB) Settle(ctx context.Context) error {
	return db.vacuumAndSweep(ctx, vacuumRun{ratio: idleRatio})
}

func (db *DB) vacuumAndSweep(ctx context.Context, run vacuumRun) error {
	run.threads = db.options.Threads
	if err := db.vacuum(ctx, run); err != nil {
		return err
	}
	return db.store.Sweep()
}

// throttle keeps the changes within their memory, if writers outrun the vacuum.
func (db *DB) throttle(ctx context.Context) error {
	if db.store.Head().BacklogBytes() < 2*db.backlogLimit() {
		return nil
	}
	if err := db.vacuum(ctx, vacuumRun{threads: db.options.Threads, hurries: true}); err != nil {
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
			if err := db.vacuum(ctx, vacuumRun{threads: threads, ratio: ratio}); err != nil && ctx.Err() == nil {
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
