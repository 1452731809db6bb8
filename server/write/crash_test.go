package write_test

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/server/write"
)

// A script is a fixed series of transactions, each with a request id, and the model before and after each.
type script struct {
	steps  []func(*write.Txn) error
	models []model
	// afterVacuum, if not nil, is called after each.
	afterVacuum func()
}

func newScript(t *testing.T) *script {
	d := &dice{Rand: rand.New(rand.NewPCG(7, 7)), size: 25}
	s, m := &script{models: []model{{}}}, model{}
	add := func(next model, step func(*write.Txn) error) {
		m, s.models, s.steps = next, append(s.models, next), append(s.steps, step)
	}
	loaded := &modelTable{schema.Table{Name: "loaded", PrimaryKey: []int{2}, Indexes: []schema.Index{{Name: "by_w", Columns: []int{1}}},
		Columns: []schema.Column{{Name: "v", Type: bigint}, {Name: "w", Type: text}, {Name: "id", Type: bigint, NotNull: true}}}, map[string]row{}, nil}
	file := ""
	for id := range int64(40) {
		r := row{{Int: id * id}, {Text: fmt.Sprint("w", id%7)}, types.Value{Int: 3 * id}}
		loaded.rows[loaded.primaryKey(r)], file = r, file+loaded.format(r)+"\n"
	}
	add(model{"loaded": loaded}, func(txn *write.Txn) error {
		if err := txn.CreateTable(t.Context(), loaded.def); err != nil {
			return err
		}
		_, err := txn.Load(t.Context(), "loaded", write.Files{Names: []string{"a.tbl"}, Open: func(string) (io.ReadCloser, error) {
			return io.NopCloser(strings.NewReader(file)), nil
		}})
		return err
	})
	for range 2 {
		next, def := m.clone(), d.table(m)
		next[def.Name] = &modelTable{def: def, rows: map[string]row{}}
		add(next, func(txn *write.Txn) error { return txn.CreateTable(t.Context(), def) })
	}
	// These merge an insert, and leave a tail, and a patch in a block, in links and in lists.
	owned := &modelTable{schema.Table{Name: "owned", PrimaryKey: []int{0}, Columns: []schema.Column{{Name: "id", Type: bigint, NotNull: true}, {Name: "owner", Type: bigint}},
		ForeignKeys: []schema.ForeignKey{{Name: "to_loaded", Columns: []int{1}, Target: "loaded"}}}, map[string]row{}, nil}
	setOwned := func(step func(*write.Txn) error, owner func(id int64) int64, ids ...int64) {
		next := m.clone()
		if next["owned"] == nil {
			next["owned"] = owned
		}
		for _, id := range ids {
			r := row{{Int: id}, {Int: owner(id)}}
			next["owned"].rows[owned.primaryKey(r)] = r
		}
		add(next, step)
	}
	insert := func(txn *write.Txn, ids []int64) error {
		return txn.Write(t.Context(), func(s *write.Statement) (err error) {
			s.Alone()
			for some := range slices.Chunk(ids, 4) {
				err = cmp.Or(err, s.Insert("owned", []*types.Vector{{Ints: some}, {Ints: some}}))
			}
			return err
		})
	}
	var ids []int64
	for id := range int64(40) {
		ids = append(ids, 3*id)
	}
	itself := func(id int64) int64 { return id }
	setOwned(func(txn *write.Txn) error { return cmp.Or(txn.CreateTable(t.Context(), owned.def), insert(txn, ids)) }, itself, ids...)
	setOwned(func(txn *write.Txn) error {
		return txn.Write(t.Context(), func(s *write.Statement) error {
			_, err := s.Update("owned", []*types.Vector{{Ints: []int64{60}}}, []int{1}, []*types.Vector{{Ints: []int64{90}}})
			return cmp.Or(err, s.Insert("owned", []*types.Vector{{Ints: []int64{1}}, {Ints: []int64{90}}}))
		})
	}, func(int64) int64 { return 90 }, 1, 60)
	for len(s.steps) < 16 {
		before, first := m, d.effect(m)
		between, _, err := m.apply(first)
		if err != nil {
			continue
		}
		second := d.effect(between)
		if next, _, err := between.apply(second); err == nil && len(next.pending()) == 0 {
			add(next, func(txn *write.Txn) error {
				if err := txn.Write(t.Context(), func(s *write.Statement) error { return first.run(before, s) }); err != nil {
					return err
				}
				return txn.Write(t.Context(), func(s *write.Statement) error { return second.run(between, s) })
			})
		}
	}
	return s
}

func openOn(dir string, fs vfs.FS) (*partition.Store, *write.DB, error) {
	store, err := partition.Open(dir, partition.Options{CacheBytes: 1 << 20, Create: true, FS: fs})
	if err != nil {
		return nil, nil, err
	}
	return store, write.Open(store, write.Options{Threads: 1, MemoryBytes: 8 << 20, SplitRows: 16}), nil
}

// run sends every step, with vacuums between, until one fails. It counts those that were acknowledged.
func (s *script) run(t *testing.T, db *write.DB, acknowledged *atomic.Int64) (repeats int, err error) {
	for i, step := range s.steps {
		receipt, repeated, err := db.Autocommit(t.Context(), write.Request{ID: fmt.Sprint("step ", i)}, func(txn *write.Txn) ([]byte, error) {
			return []byte{byte(i)}, step(txn)
		})
		if err != nil {
			return repeats, err
		}
		if acknowledged.Add(1); len(receipt) != 1 || int(receipt[0]) != i {
			t.Errorf("step %d has the receipt %v", i, receipt)
		}
		if repeated {
			repeats++
		} else if i%5 == 4 {
			if err := db.Vacuum(t.Context()); err != nil {
				return repeats, err
			}
			if s.afterVacuum != nil {
				s.afterVacuum()
			}
		}
	}
	return repeats, nil
}

// A crashableDisk can be cloned at any moment. MemFS cannot: three of its calls take
// its read lock twice, and deadlock with a clone that asks for the lock between the two.
type crashableDisk struct {
	*vfs.MemFS
	mu sync.Mutex
}

func newCrashableDisk() *crashableDisk { return &crashableDisk{MemFS: vfs.NewCrashableMem()} }

func (d *crashableDisk) CrashClone(config vfs.CrashCloneCfg) *vfs.MemFS {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.MemFS.CrashClone(config)
}

func (d *crashableDisk) Link(from, to string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.MemFS.Link(from, to)
}

func (d *crashableDisk) ReuseForWrite(from, to string, category vfs.DiskWriteCategory) (vfs.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.MemFS.ReuseForWrite(from, to, category)
}

func (d *crashableDisk) Lock(name string) (io.Closer, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.MemFS.Lock(name)
}

// A crash is the disk after a loss of power, and the fewest and the most steps that it may hold.
type crash struct {
	disk        *vfs.MemFS
	least, most int64
	before      string
}

// recover checks that the disk holds whole steps only, and that sending them all again applies each once.
func (s *script) recover(t *testing.T, dir string, c crash) {
	store, db, err := openOn(dir, c.disk)
	if err != nil {
		t.Fatalf("before %s: %v", c.before, err)
	}
	pin := store.PinCurrent()
	repeats, err := s.run(t, db, new(atomic.Int64))
	if err != nil || int64(repeats) < c.least || int64(repeats) > c.most {
		t.Fatalf("before %s: %d steps had been applied, and %d acknowledged: %v", c.before, repeats, c.least, err)
	}
	if difference := s.models[repeats].difference(t, pin.Version) + s.models[len(s.steps)].difference(t, store.PinCurrent().Version); difference != "" {
		t.Fatalf("before %s, after %d steps: %s", c.before, repeats, difference)
	}
	db.Close()
	check(t, store.Close())
}

func TestPowerLossAtEveryStepLosesNoAcknowledgedWrite(t *testing.T) {
	s, dir, disk, random := newScript(t), t.TempDir(), newCrashableDisk(), rand.New(rand.NewPCG(1, 1))
	var mu sync.Mutex
	var crashes []crash
	var acknowledged atomic.Int64
	store, db, err := openOn(dir, errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		for _, kept := range []int{0, 50} {
			if least := acknowledged.Load(); op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
				clone := disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: kept, RNG: random})
				crashes = append(crashes, crash{clone, least, acknowledged.Load() + 1, fmt.Sprint(op)})
			}
		}
		return nil
	})))
	check(t, err)
	forms := storedForms{}
	s.afterVacuum = func() { forms.note(store.Current()) }
	_, err = s.run(t, db, &acknowledged)
	check(t, err)
	s.afterVacuum = nil
	forms.wantAll(t)
	db.Close()
	check(t, store.Close())
	if t.Log(len(crashes), "crashes"); len(crashes) < 200 {
		t.Error("too few steps were seen")
	}
	for _, c := range crashes {
		s.recover(t, dir, c)
	}
}

func TestAFailedWriteToDiskLeavesNoHalfTransaction(t *testing.T) {
	s, dir, failures := newScript(t), t.TempDir(), 0
	for doomed := int64(1); ; doomed++ {
		var steps, acknowledged atomic.Int64
		var opened atomic.Bool
		disk := newCrashableDisk()
		store, db, err := openOn(dir, errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
			// Pebble ends the process if it cannot write its manifest, which is a crash like any other.
			holdsData := strings.HasSuffix(op.Path, ".log") && op.Kind != errorfs.OpFileClose || strings.Contains(op.Path, "segment")
			if opened.Load() && holdsData && op.Kind.ReadOrWrite() == errorfs.OpIsWrite && steps.Add(1) == doomed {
				return errorfs.ErrInjected
			}
			return nil
		})))
		check(t, err)
		opened.Store(true)
		if _, err = s.run(t, db, &acknowledged); err != nil {
			failures++
		}
		done := acknowledged.Load()
		if difference := s.models[done].difference(t, store.PinCurrent().Version); difference != "" {
			t.Fatalf("after %v, readers see: %s", err, difference)
		}
		opened.Store(false)
		after := disk.CrashClone(vfs.CrashCloneCfg{})
		db.Close()
		_ = store.Close()
		s.recover(t, dir, crash{after, done, done + 1, fmt.Sprint("failure ", doomed)})
		if steps.Load() < doomed {
			break
		}
	}
	if failures < len(s.steps) {
		t.Errorf("only %d failures were reported", failures)
	}
}
