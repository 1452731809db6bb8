package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/service"
	"rpkdb/server/slt"
)

func openClient(t *testing.T, dir string, splitRows int) *client.DB {
	t.Helper()
	node, err := server.Open(dir, server.Options{Create: true, SplitRows: splitRows})
	if err != nil {
		t.Fatal(err)
	}
	db := client.New(service.NewLocal(node))
	t.Cleanup(func() { db.Close() })
	return db
}

// checkedRows returns the size of each table of a database that passes its check.
func checkedRows(t *testing.T, db *client.DB) (sizes string) {
	t.Helper()
	if found, err := db.API().Check(t.Context(), &api.CheckRequest{}); err != nil || len(found.Differences) > 0 {
		t.Fatalf("check: %v %v", found.GetDifferences(), err)
	}
	status, err := db.API().GetStatus(t.Context(), &api.GetStatusRequest{})
	if err != nil {
		t.Fatal(err)
	}
	for _, table := range status.Tables {
		sizes += fmt.Sprintln(table.Name, table.Rows)
	}
	return sizes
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
				if err := slt.Run(t.Context(), path, slt.Sessions(t.Context(), db, "SET rpk = "+mode)); err != nil {
					t.Fatal(err)
				}
				want := checkedRows(t, db)
				var backup bytes.Buffer
				restored := openClient(t, t.TempDir(), splitRows)
				if err := errors.Join(db.Backup(t.Context(), &backup), restored.Restore(t.Context(), &backup), db.Close()); err != nil {
					t.Fatal(err)
				}
				for name, db := range map[string]*client.DB{"restored": restored, "reopened": openClient(t, dir, splitRows)} {
					if got := checkedRows(t, db); got != want {
						t.Errorf("%s, it holds\n%swant\n%s", name, got, want)
					}
				}
			})
		}
	}
}
