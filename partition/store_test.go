package partition

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(dir, Options{CacheBytes: 1 << 20, Create: true})
	check(t, err)
	return s
}

func commit(t *testing.T, d *Draft) {
	c, err := d.store.Commit(d.Version(), nil)
	check(t, err)
	check(t, c.Finish())
	d.Close()
}

var words = []string{"ash", "birch", "cedar", "elm", "fir"}

// addTable adds a table of words in two splits, in which each row refers to the last.
func addTable(t *testing.T, d *Draft, name string) {
	check(t, d.CreateTable(schema.Table{
		Name: name, Columns: []schema.Column{{Name: "word", Type: types.Type{ID: types.Text}}},
		PrimaryKey: []int{0}, ForeignKeys: []schema.ForeignKey{{Columns: []int{0}, Target: name}},
	}))
	dictionary, writer := new(column.Dictionary), d.NewBlockWriter()
	write := func(v types.Vector) []column.Meta {
		meta, err := writer.Write(&v, dictionary)
		check(t, err)
		return []column.Meta{meta}
	}
	ints := func(values ...int64) []column.Meta { return write(types.Vector{Ints: values}) }
	var splits []NewSplit
	for part := range slices.Chunk(words, 3) {
		splits = append(splits, NewSplit{FirstKey: []byte(part[0]), Columns: [][]column.Meta{write(types.Vector{Kind: types.KindText, Texts: part})}})
	}
	d.SetRows(name, splits, []*column.Dictionary{dictionary})
	check(t, d.Sync())
	const last = 1<<SlotBits + 1
	check(t, d.SetLinks(name, 0, slices.Concat(ints(last, last, last), ints(last, last))))
	check(t, d.SetLists(name, 0, []NewLists{{ints(0, 0, 0), ints(0, 0, 0), nil, 0}, {ints(0, 0), ints(0, 5), ints(0, 1, 2, last-1, last), 0}}))
}

// contents reads all of a table that addTable made.
func contents(table *Table) (string, error) {
	var out strings.Builder
	lists := table.Lists(KeyID{table.Schema.ID, 0})
	for _, c := range []*column.Column{table.Columns[0], table.Links[0], lists.Offsets, lists.Lengths, lists.Entries} {
		for block := range c.Stored() {
			var v types.Vector
			if err := c.Read(&v, block); err != nil {
				return "", err
			}
			if v.Kind == types.KindText {
				fmt.Fprint(&out, string(table.Splits[block].FirstKey), v.Texts)
			} else {
				fmt.Fprint(&out, v.Ints)
			}
		}
	}
	return out.String(), nil
}

const wantContents = "ash[ash birch cedar]elm[elm fir][8193 8193 8193][8193 8193][0 0 0][0 0][0 0 0][0 5][0 1 2 8192 8193]"

// wantTables checks that the store holds just these tables, and no block that they do not need.
func wantTables(t *testing.T, s *Store, names ...string) {
	t.Helper()
	if got := s.Current().TableNames(); !slices.Equal(got, names) {
		t.Fatalf("the tables are %v, want %v", got, names)
	}
	for _, name := range names {
		if got, err := contents(s.Current().Table(name)); got != wantContents {
			t.Errorf("%s holds %s, %v", name, got, err)
		}
	}
	check(t, s.Sweep())
	iter, err := s.db.NewIter(&pebble.IterOptions{UpperBound: catalogKey})
	check(t, err)
	blocks := 0
	for iter.First(); iter.Valid(); iter.Next() {
		blocks++
	}
	const blocksPerTable = 4
	if check(t, iter.Close()); blocks != blocksPerTable*len(names) {
		t.Errorf("%d blocks are stored for %v", blocks, names)
	}
}

func TestOnlyWhatIsCommittedLasts(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	empty := s.Current()
	d := s.NewDraft(s.Head())
	addTable(t, d, "kept")
	savepoint := d.Version()
	addTable(t, d, "rolled back")
	d.Reset(savepoint)
	addTable(t, d, "later")
	if s.Current() != empty {
		t.Error("a draft is visible")
	}
	commit(t, d)
	wantTables(t, s, "kept", "later")

	d = s.NewDraft(s.Head())
	addTable(t, d, "aborted")
	d.Close()
	wantTables(t, s, "kept", "later")

	// A process that dies leaves its draft as it stands.
	d = s.NewDraft(s.Head())
	addTable(t, d, "abandoned")
	check(t, s.Close())
	s = open(t, dir)
	wantTables(t, s, "kept", "later")
	if _, err := os.Stat(s.scratchDir()); !os.IsNotExist(err) || s.Current().Number != 1 {
		t.Errorf("version %d, scratch directory: %v", s.Current().Number, err)
	}

	d = s.NewDraft(s.Head())
	addTable(t, d, "new")
	commit(t, d)
	wantTables(t, s, "kept", "later", "new")
	check(t, s.Close())
}

func TestAPinKeepsBlocksUntilItIsTooOld(t *testing.T) {
	s := open(t, t.TempDir())
	d := s.NewDraft(s.Head())
	addTable(t, d, "t")
	commit(t, d)
	pin := s.PinCurrent()
	d = s.NewDraft(s.Head())
	check(t, d.DropTables([]string{"t"}))
	commit(t, d)
	check(t, s.Sweep())
	if got, err := contents(pin.Version.Table("t")); got != wantContents {
		t.Errorf("the pinned version holds %s, %v", got, err)
	}

	s.mu.Lock()
	pin.since = pin.since.Add(-2 * maxPinAge)
	s.mu.Unlock()
	s.wakeSweeper()
	wantTables(t, s)
	s.cache.Clear()
	_, err := contents(pin.Version.Table("t"))
	if sqlerr.CodeOf(err) != sqlerr.SnapshotTooOld || sqlerr.CodeOf(pin.Renew()) != sqlerr.SnapshotTooOld {
		t.Errorf("reading an old version: %v", err)
	}
	check(t, s.Close())
}

func TestOpenRefuses(t *testing.T) {
	holding := func(name, text string) string {
		dir := t.TempDir()
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
		return dir
	}
	busy, foreign := t.TempDir(), holding("notes.txt", "mine")
	s := open(t, busy)
	for dir, want := range map[string]string{
		busy:    "55006 the database in DIR is already open, and only one process can use it at a time",
		foreign: "3D000 DIR holds other files and is not an rpkdb database; name a new or empty directory",

		filepath.Join(t.TempDir(), "missing"):    "3D000 there is no database in DIR",
		holding(formatFile, "rpkdb format 99\n"): "55000 the database in DIR has format 99, and this rpkdb reads formats 1 to 2; use a newer rpkdb",
		holding(formatFile, "junk"):              "XX001 DIR/FORMAT does not name an rpkdb format",
	} {
		_, err := Open(dir, Options{Create: dir == foreign})
		if got := strings.ReplaceAll(fmt.Sprint(sqlerr.CodeOf(err), " ", err), dir, "DIR"); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
	if entries, err := os.ReadDir(foreign); err != nil || len(entries) != 1 {
		t.Errorf("a foreign directory now holds %v, %v", entries, err)
	}
	check(t, s.Close())
	check(t, open(t, busy).Close())
}

func TestADamagedByteIsAnErrorOrHarmless(t *testing.T) {
	original := t.TempDir()
	s := open(t, original)
	d := s.NewDraft(s.Head())
	addTable(t, d, "t")
	commit(t, d)
	check(t, s.Close())
	// Opening again moves the catalog from the log to a sorted file.
	check(t, open(t, original).Close())
	paths, err := filepath.Glob(filepath.Join(original, pebbleDir, "*.sst"))
	check(t, err)
	noticed := 0
	for _, path := range paths {
		whole, err := os.ReadFile(path)
		check(t, err)
		for at := 0; at < len(whole); at += 61 {
			dir, damaged := t.TempDir(), bytes.Clone(whole)
			damaged[at] ^= 0x10
			check(t, os.CopyFS(dir, os.DirFS(original)))
			check(t, os.WriteFile(filepath.Join(dir, pebbleDir, filepath.Base(path)), damaged, 0o666))
			got := ""
			s, err := Open(dir, Options{})
			if err == nil {
				got, err = contents(s.Current().Table("t"))
				check(t, s.Close())
			}
			if sqlerr.CodeOf(err) == sqlerr.DataCorrupted {
				noticed++
			} else if got != wantContents {
				t.Errorf("byte %d of %s: got %q, %v", at, filepath.Base(path), got, err)
			}
		}
	}
	if noticed == 0 {
		t.Error("no damage was noticed")
	}
}

func TestABlockCanBeReadWhileItsSegmentIsRewritten(t *testing.T) {
	s := open(t, t.TempDir())
	defer func() { check(t, s.Close()) }()
	d := s.NewDraft(s.Current())
	addTable(t, d, "trees")
	commit(t, d)
	id := s.Current().Table("trees").Columns[0].Stored()[0].ID
	var readers sync.WaitGroup
	var done atomic.Bool
	for range 4 {
		readers.Go(func() {
			for !done.Load() {
				if _, err := s.SealedBlock(id); err != nil {
					t.Error(err)
					return
				}
				runtime.Gosched()
			}
		})
	}
	defer readers.Wait()
	defer done.Store(true)
	for range 200 {
		check(t, s.rewriteSegment(id>>segmentShift, []uint64{id}))
	}
}
