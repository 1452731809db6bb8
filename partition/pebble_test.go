package partition

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/journal"
)

// A history is a Pebble store in memory, and the commits that it has acknowledged.
type history struct {
	*testing.T
	disk    *vfs.MemFS
	db      *pebble.DB
	commits int
}

func newHistory(t *testing.T) *history {
	h := &history{T: t, disk: vfs.NewCrashableMem()}
	options := storeOptions(h.disk, false)
	// Nothing may touch the disk while it is cloned.
	options.DisableAutomaticCompactions, options.DisableTableStats = true, true
	var err error
	h.db, err = OpenPebble("db", options, nil)
	check(t, err)
	t.Cleanup(func() { check(t, h.db.Close()) })
	return h
}

// commit makes commits of some sizes, which share one sync.
func (h *history) commit(sizes ...int) {
	for i, size := range sizes {
		h.commits++
		check(h, h.db.Set(fmt.Appendf(nil, "%06d", h.commits), bytes.Repeat([]byte{'x'}, size), &pebble.WriteOptions{Sync: i == len(sizes)-1}))
	}
}

// killed returns the disk as the death of the process leaves it.
func (h *history) killed() *vfs.MemFS { return copyOf(h.disk) }

func copyOf(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(1, 1))})
}

// latest returns the path and the bytes of the last file that has part in its name.
func (h *history) latest(part string) (path string, data []byte) {
	names, err := h.disk.List("db")
	check(h, err)
	path = "db/" + slices.Max(slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, part) || strings.HasPrefix(name, "marker") }))
	file, err := h.disk.Open(path)
	check(h, err)
	data, err = io.ReadAll(file)
	check(h, errors.Join(err, file.Close()))
	return path, data
}

// with returns a copy of a disk in which one file has other bytes.
func (h *history) with(disk *vfs.MemFS, path string, data []byte) *vfs.MemFS {
	disk = copyOf(disk)
	file, err := disk.Create(path, vfs.WriteCategoryUnspecified)
	check(h, err)
	_, err = file.Write(slices.Clone(data))
	check(h, errors.Join(err, file.Close()))
	return disk
}

func flipped(data []byte, at, bit int) []byte {
	data = slices.Clone(data)
	data[at] ^= 1 << bit
	return data
}

// reopen counts the commits on a disk, which must be the first ones.
func (h *history) reopen(disk *vfs.MemFS, salvage bool) (commits int, err error) {
	db, err := openPebble("db", storeOptions(disk, false), nil, &journal.FS{Salvage: salvage})
	if err != nil {
		return 0, err
	}
	iter, err := db.NewIter(nil)
	check(h, err)
	for iter.First(); iter.Valid(); iter.Next() {
		if commits++; string(iter.Key()) != fmt.Sprintf("%06d", commits) {
			h.Fatalf("commit %s is in the place of %d", iter.Key(), commits)
		}
	}
	return commits, errors.Join(iter.Close(), db.Close())
}

func (h *history) wantRefused(disk *vfs.MemFS, what string) {
	h.Helper()
	if commits, err := h.reopen(disk, false); sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
		h.Fatalf("with %s, %d of %d commits are left: %v", what, commits, h.commits, err)
	}
}

func TestAfterAKillAnyFlippedBitInTheLogIsNoticed(t *testing.T) {
	h := newHistory(t)
	h.commit(1)
	h.commit(2)
	h.commit(3, 4, 5)
	path, data := h.latest(".log")
	disk := h.killed()
	for bit := range 8 * len(data) {
		h.wantRefused(h.with(disk, path, flipped(data, bit/8, bit%8)), fmt.Sprintf("bit %d flipped", bit))
	}
}

func TestAfterAKillALogThatHasLostItsEndIsNoticed(t *testing.T) {
	h := newHistory(t)
	h.commit(10)
	_, first := h.latest(".log")
	h.commit(10)
	path, data := h.latest(".log")
	disk := h.killed()
	h.wantRefused(h.with(disk, path, first), "the log cut between two commits")
	h.wantRefused(h.with(disk, path, make([]byte, len(data))), "the log zeroed")
	check(t, disk.Remove(path))
	h.wantRefused(disk, "the log removed")
	for _, salvage := range []bool{true, false} {
		if commits, err := h.reopen(disk, salvage); commits != 0 || err != nil {
			t.Errorf("%d commits are left: %v", commits, err)
		}
	}
}

func TestAfterALossOfPowerDamageBeforeTheLastSyncIsNoticed(t *testing.T) {
	h := newHistory(t)
	var ends []int
	for _, size := range []int{10, 70_000, 10, 40_000, 10, 10, 10} {
		h.commit(size)
		_, data := h.latest(".log")
		ends = append(ends, len(data))
	}
	path, data := h.latest(".log")
	disk := h.disk.CrashClone(vfs.CrashCloneCfg{})
	for commit, end := range ends[:len(ends)-1] {
		damaged := h.with(disk, path, flipped(data, end-1, 0))
		h.wantRefused(damaged, fmt.Sprintf("commit %d damaged", commit))
		for _, salvage := range []bool{true, false} {
			if commits, err := h.reopen(damaged, salvage); commits != commit || err != nil {
				t.Errorf("salvaging commit %d left %d: %v", commit, commits, err)
			}
		}
	}
}

func TestPaddingAtTheEndOfABlockIsNoDamage(t *testing.T) {
	const blockSize, probe = 32 << 10, 1000
	h := newHistory(t)
	h.commit(probe)
	_, data := h.latest(".log")
	// The length of a value of 16 KiB or more takes a third byte.
	overhead := len(data) - probe + 1
	for padding := range 22 {
		h := newHistory(t)
		h.commit(blockSize - overhead - padding)
		h.commit(10)
		if commits, err := h.reopen(h.killed(), false); commits != 2 || err != nil {
			t.Errorf("with %d bytes of padding, %d commits are left: %v", padding, commits, err)
		}
		path, data := h.latest(".log")
		h.wantRefused(h.with(h.killed(), path, flipped(data, len(data)-1, 0)), fmt.Sprintf("damage after %d bytes of padding", padding))
	}
}

func TestAWriteThatALossOfPowerToreIsDropped(t *testing.T) {
	const sector = 512
	random := rand.New(rand.NewPCG(2, 2))
	h := newHistory(t)
	for range 60 {
		acknowledged, disk := h.commits, h.killed()
		_, before := h.latest(".log")
		h.commit(random.IntN(900), random.IntN(3)*random.IntN(2000), random.IntN(900))
		path, torn := h.latest(".log")
		// Any of the new sectors may be missing, or hold what an older log left there.
		for at := len(before); at < len(torn); at += sector - at%sector {
			part := torn[at:min(len(torn), at+sector-at%sector)]
			switch random.IntN(6) {
			case 0:
				clear(part)
			case 1:
				copy(part, bytes.Repeat([]byte{9}, sector))
			}
		}
		if commits, err := h.reopen(h.with(disk, path, torn), false); commits < acknowledged || err != nil {
			t.Fatalf("%d of %d commits are left: %v", commits, acknowledged, err)
		}
	}
}

func TestAnyDamagedByteOfTheManifestIsNoticed(t *testing.T) {
	h := newHistory(t)
	for range 3 {
		h.commit(10)
		check(t, h.db.Flush())
	}
	path, data := h.latest("MANIFEST")
	disk := h.killed()
	for at := range data {
		h.wantRefused(h.with(disk, path, flipped(data, at, at%8)), fmt.Sprintf("byte %d damaged", at))
	}
	if _, err := h.reopen(h.with(disk, path, data[:len(data)-1]), true); err == nil {
		t.Error("a manifest was salvaged")
	}
}

func TestSalvageDropsTheLogsAfterTheDamagedOne(t *testing.T) {
	// While a flush is held up, there are two logs to replay.
	h, flushes := &history{T: t, disk: vfs.NewCrashableMem()}, make(chan struct{})
	var err error
	h.db, err = OpenPebble("db", storeOptions(errorfs.Wrap(h.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if strings.HasSuffix(op.Path, ".sst") {
			<-flushes
		}
		return nil
	})), false), nil)
	check(t, err)
	h.commit(10)
	h.commit(10)
	path, data := h.latest(".log")
	_, err = h.db.AsyncFlush()
	check(t, err)
	h.commit(10)
	disk := h.with(h.disk, path, data[:len(data)/2])
	close(flushes)
	check(t, h.db.Close())
	h.wantRefused(disk, "the first log cut between two commits")
	if commits, err := h.reopen(disk, true); commits != 1 || err != nil {
		t.Errorf("%d commits are left: %v", commits, err)
	}
}

// A lockedBuffer takes a log from any goroutine.
type lockedBuffer struct {
	sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(data)
}

func TestABackgroundErrorIsLogged(t *testing.T) {
	var failed atomic.Bool
	var log lockedBuffer
	db, err := OpenPebble("db", storeOptions(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if strings.HasSuffix(op.Path, ".sst") && !failed.Swap(true) {
			return errorfs.ErrInjected
		}
		return nil
	})), false), slog.New(slog.NewTextHandler(&log, nil)))
	check(t, err)
	check(t, errors.Join(db.Set([]byte("k"), nil, pebble.Sync), db.Flush(), db.Close()))
	if text := log.text.String(); !strings.Contains(text, "level=ERROR") || !strings.Contains(text, "injected error") {
		t.Errorf("the log has %q", text)
	}
}
