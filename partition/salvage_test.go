package partition

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestSalvageNamesTheTablesWhoseBlocksWereSwept(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	for _, name := range []string{"kept", "swept"} {
		d := s.NewDraft(s.Head())
		addTable(t, d, name)
		commit(t, d)
	}
	d := s.NewDraft(s.Head())
	check(t, d.DropTables([]string{"swept"}))
	commit(t, d)
	s.wakeSweeper()
	check(t, s.Sweep())
	// Closing Pebble alone leaves the commits in its log.
	close(s.closing)
	s.sweeper.Wait()
	check(t, s.db.Close())
	check(t, s.lock.Close())
	logs, err := filepath.Glob(filepath.Join(dir, pebbleDir, "*.log"))
	check(t, err)
	info, err := os.Stat(slices.Max(logs))
	check(t, err)
	check(t, os.Truncate(slices.Max(logs), info.Size()-20))

	for _, accepted := range []bool{false, true} {
		if _, err := Open(dir, Options{}); sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
			t.Fatalf("opening gave %v", err)
		}
		var got Loss
		check(t, Salvage(dir, func(loss Loss) bool {
			got = loss
			return accepted
		}))
		if got.Commits != 1 || !slices.Equal(got.Unreadable, []string{"swept"}) {
			t.Errorf("the loss is %+v", got)
		}
	}
	s = open(t, dir)
	d = s.NewDraft(s.Head())
	check(t, d.DropTables([]string{"swept"}))
	commit(t, d)
	wantTables(t, s, "kept")
	check(t, s.Close())
}
