package partition

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

const formatOne, formatTwo = "rpkdb format 1\n", "rpkdb format 2\n"

// keptDirectory returns a copy of the database that format 1's release wrote.
func keptDirectory(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("../cmd/rpkdb/testdata/format1/db")))
	wantFormat(t, dir, formatOne)
	return dir
}

func wantFormat(t *testing.T, dir, want string) {
	t.Helper()
	if got, err := os.ReadFile(filepath.Join(dir, formatFile)); string(got) != want {
		t.Errorf("the directory says %q (%v), not %q", got, err, want)
	}
}

// The migration writes a new file and renames it, so these are all the states that a kill can leave.
func TestAMigrationGoesOnAfterAKillAtAnyStep(t *testing.T) {
	steps := [][2]string{{formatFile, formatOne}}
	for written := range len(formatTwo) + 1 {
		steps = append(steps, [2]string{formatFile + ".new", formatTwo[:written]})
	}
	var want []int64
	for _, step := range append(steps, [2]string{formatFile, formatTwo}) {
		dir := keptDirectory(t)
		check(t, os.WriteFile(filepath.Join(dir, step[0]), []byte(step[1]), privateFile))
		s := open(t, dir)
		wantFormat(t, dir, formatTwo)
		var rows []int64
		for _, name := range s.Head().TableNames() {
			rows = append(rows, s.Head().Table(name).Rows)
		}
		if want == nil {
			want = rows
		}
		if len(rows) == 0 || !slices.Equal(rows, want) {
			t.Errorf("after %q, the tables have %v rows, not %v", step, rows, want)
		}
		check(t, s.Close())
		if _, err := os.Stat(filepath.Join(dir, formatFile+".new")); err == nil {
			t.Errorf("after %q, the new file is left", step)
		}
	}
}

func TestADirectoryThatDoesNotOpenKeepsItsFormat(t *testing.T) {
	for name, spoil := range map[string]func(dir string) error{
		"the store is damaged": func(dir string) error {
			manifests, _ := filepath.Glob(filepath.Join(dir, pebbleDir, "MANIFEST-*"))
			return os.Remove(slices.Max(manifests))
		},
		"the number cannot be written": func(dir string) error { return os.Mkdir(filepath.Join(dir, formatFile+".new"), privateDir) },
	} {
		dir := keptDirectory(t)
		check(t, spoil(dir))
		if s, err := Open(dir, Options{}); err == nil {
			t.Errorf("it opens though %s", name)
			check(t, s.Close())
		}
		wantFormat(t, dir, formatOne)
	}
}
