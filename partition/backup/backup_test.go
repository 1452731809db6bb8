package backup

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDraft(t *testing.T) (*partition.Store, *partition.Draft) {
	store, err := partition.Open(t.TempDir(), partition.Options{CacheBytes: 1 << 20, Create: true})
	check(t, err)
	draft := store.NewDraft(store.Head())
	t.Cleanup(func() {
		draft.Close()
		check(t, store.Close())
	})
	return store, draft
}

func texts(values ...string) *types.Vector { return &types.Vector{Kind: types.KindText, Texts: values} }

// backupOfTrees backs up a table of two splits with logged writes, a view and a user.
func backupOfTrees(t *testing.T) []byte {
	store, draft := newDraft(t)
	check(t, draft.CreateTable(schema.Table{Name: "tree", PrimaryKey: []int{0}, Columns: []schema.Column{
		{Name: "id", Type: types.Type{ID: types.BigInt}}, {Name: "name", Type: types.Type{ID: types.Text}},
	}}))
	var splits []partition.NewSplit
	dictionary := new(column.Dictionary)
	for _, rows := range [][]*types.Vector{{{Ints: []int64{1, 5, 6}}, texts("ash", "birch", "cedar")}, {{Ints: []int64{20, 21}}, texts("elm", "fir")}} {
		split := partition.NewSplit{FirstKey: keys.AppendRow(nil, rows[:1], 0)}
		for _, values := range rows {
			meta, err := draft.NewBlockWriter().Write(values, dictionary)
			check(t, err)
			split.Columns = append(split.Columns, []column.Meta{meta})
		}
		splits = append(splits, split)
	}
	draft.SetRows("tree", splits, []*column.Dictionary{nil, dictionary})
	check(t, draft.Sync())
	draft.SetView("all", &schema.View{Name: "all", SQL: "TABLE tree"})
	draft.SetObjects(map[string]schema.Object{schema.UserKey + "u": {User: &schema.User{Name: "u", Verifier: "salted"}}})
	v, _, err := draft.Version().Insert("tree", []*types.Vector{{Ints: []int64{7}}, texts("oak")})
	check(t, err)
	v, err = v.Update("tree", []int64{0}, []int{1}, []*types.Vector{texts("aspen")})
	check(t, err)
	v, err = v.Delete("tree", []int64{1})
	check(t, err)
	commit, err := store.Commit(v, nil)
	check(t, err)
	check(t, commit.Finish())
	var stream bytes.Buffer
	check(t, Write(t.Context(), store, &stream))
	return stream.Bytes()
}

const wantTrees = "[1 6 20 21 7] [aspen cedar elm fir oak] TABLE tree"

func treesIn(v *partition.Version) (string, error) {
	var positions []int64
	table := v.Table("tree")
	for block := range table.Blocks() {
		positions = table.LivePositions(positions, block)
	}
	values, err := table.Read([]int{0, 1}, positions)
	if err != nil {
		return "", err
	}
	return fmt.Sprint(values[0].Ints, " ", values[1].Texts, " ", v.View("all").SQL), nil
}

func TestRestoreGivesEveryValueBack(t *testing.T) {
	_, draft := newDraft(t)
	check(t, Restore(t.Context(), draft, bytes.NewReader(backupOfTrees(t))))
	if got, err := treesIn(draft.Version()); got != wantTrees {
		t.Errorf("got %s, %v", got, err)
	}
	if user := draft.Version().Objects()[schema.UserKey+"u"].User; user == nil || user.Verifier != "salted" {
		t.Errorf("the user is %v", user)
	}
}

func TestABackupWithoutItsBlocksChangesNothing(t *testing.T) {
	in, err := newPairReader(bufio.NewReader(bytes.NewReader(backupOfTrees(t))), errBadBackup)
	check(t, err)
	image, err := in.readImage()
	check(t, err)
	var stream bytes.Buffer
	w := newPairWriter(bufio.NewWriter(&stream))
	for key, value := range image {
		check(t, w.put([]byte(key), value))
	}
	check(t, errors.Join(w.end(), w.out.Flush()))
	store, draft := newDraft(t)
	if err := Restore(t.Context(), draft, &stream); fmt.Sprint(err) != "the backup lacks a block" || draft.Version() != store.Head() {
		t.Errorf("got %v, and the tables %v", err, draft.Version().TableNames())
	}
}

func TestAnExportHoldsEveryValueAndNoPassword(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "export")
	size, err := WriteExport(bytes.NewReader(backupOfTrees(t)), LocalFiles{}, dir)
	if check(t, err); size.Version != 1 || size.Tables != 1 || size.Splits != 2 {
		t.Errorf("its size is %+v", size)
	}
	export, err := OpenExport(LocalFiles{}, dir, 1<<20)
	check(t, err)
	if got, err := treesIn(export.Version); got != wantTrees {
		t.Errorf("got %s, %v", got, err)
	}
	catalog, err := os.ReadFile(filepath.Join(dir, exportIndex))
	if check(t, err); export.Version.HasUsers() || bytes.Contains(catalog, []byte("salted")) {
		t.Error("the export holds the user")
	}
	for _, path := range []string{dir, filepath.Join(dir, exportIndex)} {
		info, err := os.Stat(path)
		if check(t, err); info.Mode()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
	}
}
