package loader

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/rpk"
)

var (
	integer = types.Type{ID: types.Integer}
	text    = types.Type{ID: types.Text}

	teams = schema.Table{Name: "team", PrimaryKey: []int{0}, Columns: []schema.Column{
		{Name: "id", Type: integer, NotNull: true},
		{Name: "name", Type: types.Type{ID: types.Varchar, Size: 8}, NotNull: true},
		{Name: "motto", Type: text},
	}}
	players = schema.Table{Name: "player", PrimaryKey: []int{0, 1}, Columns: []schema.Column{
		{Name: "team", Type: integer, NotNull: true},
		{Name: "shirt", Type: integer, NotNull: true},
		{Name: "born", Type: types.Type{ID: types.Date}},
		{Name: "former", Type: integer},
		{Name: "name", Type: text, NotNull: true},
	}, ForeignKeys: []schema.ForeignKey{{Columns: []int{0}, Target: "team"}, {Columns: []int{3}, Target: "team"}}}
	notes = schema.Table{Name: "note", PrimaryKey: []int{1}, Columns: []schema.Column{
		{Name: "body", Type: text},
		{Name: "row", Type: types.Type{ID: types.BigInt}, NotNull: true, Hidden: true},
	}}
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A fixture is a store with some empty tables.
type fixture struct {
	*testing.T
	dir   string
	store *partition.Store
}

func newFixture(t *testing.T, tables ...schema.Table) *fixture {
	f := &fixture{T: t, dir: t.TempDir()}
	f.open()
	t.Cleanup(func() { check(t, f.store.Close()) })
	draft := f.begin()
	for _, def := range tables {
		check(t, draft.CreateTable(def))
	}
	f.commit(draft)
	return f
}

func (f *fixture) open() {
	store, err := partition.Open(f.dir, partition.Options{CacheBytes: 16 << 20, Create: true})
	check(f, err)
	f.store = store
}

func (f *fixture) reopen() {
	check(f, f.store.Close())
	f.open()
}

func (f *fixture) begin() *partition.Draft {
	return f.store.NewDraft(f.store.Head())
}

func (f *fixture) commit(draft *partition.Draft) {
	commit, err := f.store.Commit(draft.Version(), nil)
	check(f, err)
	check(f, commit.Finish())
	draft.Close()
}

// files writes files, given as names and contents in turn, and returns their paths.
func (f *fixture) files(namesAndContents ...string) (paths []string) {
	dir := f.TempDir()
	for i := 0; i < len(namesAndContents); i += 2 {
		path := filepath.Join(dir, namesAndContents[i])
		check(f, os.WriteFile(path, []byte(namesAndContents[i+1]), 0o666))
		paths = append(paths, path)
	}
	return paths
}

// load commits if the load succeeds, and aborts if not.
func (f *fixture) load(table string, paths []string, options Options) error {
	f.Helper()
	draft := f.begin()
	rows, err := Load(f.Context(), draft, table, paths, options)
	if err != nil {
		draft.Close()
		return err
	}
	f.commit(draft)
	if stored := f.store.Current().Table(table).Rows; rows != stored {
		f.Errorf("Load counted %d rows, and %d are stored", rows, stored)
	}
	return nil
}

// rows returns a table's rows as their values with bars between them.
func (f *fixture) rows(table string) (rows []string) {
	t := f.store.Current().Table(table)
	columns := make([]types.Vector, len(t.Columns))
	for block := range t.Layout.Blocks() {
		for c := range columns {
			check(f, t.Columns[c].Read(&columns[c], block))
		}
		for row := range t.Layout.BlockRows(block) {
			values := make([]types.Value, len(columns))
			for c := range columns {
				values[c] = columns[c].Get(row)
			}
			rows = append(rows, formatRow(t.Schema, values))
		}
	}
	return rows
}

func formatRow(def *schema.Table, values []types.Value) string {
	fields := make([]string, len(values))
	for c, value := range values {
		if fields[c] = "NULL"; !value.Null {
			fields[c] = types.Format(def.Columns[c].Type, value)
		}
	}
	return strings.Join(fields, "|")
}

func (f *fixture) verify() {
	f.Helper()
	differences, err := rpk.Verify(f.Context(), f.store.Current(), 2, 1<<20)
	if check(f, err); len(differences) > 0 {
		f.Fatal(strings.Join(differences, "\n"))
	}
}

// diskBytes is the size of the directory once the store has been closed.
func (f *fixture) diskBytes() (size int64) {
	check(f, f.store.Close())
	defer f.open()
	check(f, filepath.WalkDir(f.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	}))
	return size
}

func wantError(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %s", want)
	}
	if got := string(sqlerr.CodeOf(err)) + " " + err.Error(); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text)) // a buffer takes everything
	_ = w.Close()
	return out.String()
}

func zstded(text string) string { return string(zstd.EncodeTo(nil, []byte(text))) }
