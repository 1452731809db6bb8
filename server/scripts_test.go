package server_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/service"
	"rpkdb/server/slt"
)

// A database is a node and a client of it.
type database struct {
	*client.DB
	node *server.Node
}

func openClient(t *testing.T, dir string, splitRows int) database {
	t.Helper()
	node, err := server.Open(dir, server.Options{Create: true, SplitRows: splitRows})
	must(t, err)
	db := client.New(service.NewLocal(node))
	t.Cleanup(func() { db.Close() })
	return database{db, node}
}

// checkedContents returns, sorted, a line for each definition and each row of a database that passes its check.
func checkedContents(t *testing.T, db database) (lines []string) {
	t.Helper()
	if found, err := db.API().Check(t.Context(), &api.CheckRequest{}); err != nil || len(found.Differences) > 0 {
		t.Fatalf("check: %v %v", found.GetDifferences(), err)
	}
	v, release := db.node.Snapshot()
	defer release()
	v = v.Permanent()
	define := func(definition any) {
		text, err := json.Marshal(definition)
		must(t, err)
		lines = append(lines, string(text))
	}
	for _, name := range v.ViewNames() {
		define(v.View(name))
	}
	for _, table := range v.Tables() {
		define(table.Schema)
		for block := range table.Blocks() {
			positions := table.LivePositions(nil, block)
			columns, err := table.Read(table.Schema.AllColumns(), positions)
			must(t, err)
			for row := range positions {
				line := []byte(table.Schema.Name)
				for c, values := range columns {
					if values.IsNull(row) {
						line = append(line, " NULL"...)
					} else {
						line = strconv.AppendQuote(append(line, ' '), types.Format(table.Schema.Columns[c].Type, values.Get(row)))
					}
				}
				lines = append(lines, string(line))
			}
		}
	}
	slices.Sort(lines)
	return lines
}

// The scripts in testdata/postgres also hold in PostgreSQL, which a test in compare shows.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*/*.slt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no script (%v)", err)
	}
	for _, path := range paths {
		for mode, splitRows := range map[string]int{"on": 4096, "off": 0} {
			t.Run(filepath.Base(path)+" with rpk "+mode, func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				db := openClient(t, dir, splitRows)
				if err := slt.Run(t.Context(), path, slt.Sessions(t.Context(), db.DB, "SET rpk = "+mode)); err != nil {
					t.Fatal(err)
				}
				want := checkedContents(t, db)
				var backup bytes.Buffer
				restored := openClient(t, t.TempDir(), splitRows)
				if err := errors.Join(db.Backup(t.Context(), &backup), restored.Restore(t.Context(), &backup), db.Close()); err != nil {
					t.Fatal(err)
				}
				for name, db := range map[string]database{"restored": restored, "reopened": openClient(t, dir, splitRows)} {
					got, same := checkedContents(t, db), 0
					for same < min(len(got), len(want)) && got[same] == want[same] {
						same++
					}
					if same < max(len(got), len(want)) {
						t.Errorf("%s, it first differs at\n got %q\nwant %q", name, got[same:min(same+1, len(got))], want[same:min(same+1, len(want))])
					}
				}
			})
		}
	}
}
