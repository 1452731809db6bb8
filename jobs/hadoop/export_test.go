package hadoop_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/hadoop/hadooptest"
	"rpkdb/partition/backup"
	"rpkdb/queries/plan/plantest"
	"rpkdb/server"
)

func smallNode(t *testing.T) *server.Node {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	_, err = plantest.Ask(t.Context(), node, `
		CREATE TABLE "../a b:" (k int PRIMARY KEY, v text UNIQUE); CREATE TABLE empty (k int);
		INSERT INTO "../a b:" SELECT i, md5(i::text) FROM generate_series(1, 99) i; VACUUM;
		CREATE VIEW v AS SELECT max(v) FROM "../a b:"; CREATE USER ann PASSWORD 'secret' SUPERUSER`)
	must(t, err)
	return node
}

func TestExportsFiles(t *testing.T) {
	t.Parallel()
	node := smallNode(t)
	e, other := exportOf(t, node), exportOf(t, node)
	for _, sql := range []string{"SELECT * FROM v", "SELECT count(*) FROM empty", `SELECT k FROM "../a b:" WHERE v = md5('7')`} {
		e.agree(t, sql)
	}
	splitOf := func(e exported) string {
		table := e.Export.Version.Table("../a b:")
		return e.Export.SplitFile(table, table.Splits[0])
	}
	read := func(path string) []byte {
		data, err := os.ReadFile(path)
		must(t, err)
		return data
	}
	split, catalog := splitOf(e), filepath.Join(e.Export.Dir, "catalog")
	sound, index := read(split), read(catalog)
	if filepath.Dir(filepath.Dir(split)) != e.Export.Dir || !bytes.Contains(sound, []byte(`"Name":"../a b:"`)) {
		t.Errorf("%s is out of place, or does not describe its table", split)
	}
	if bytes.Contains(index, []byte("SCRAM")) {
		t.Error("the export holds a password")
	}

	flipped := func(data []byte, at int) []byte {
		return slices.Concat(data[:at], []byte{data[at] ^ 1}, data[at+1:])
	}
	for _, damaged := range [][]byte{flipped(sound, 100), sound[:100], read(splitOf(other))} {
		must(t, os.WriteFile(split, damaged, 0o600))
		_, err := plantest.Ask(t.Context(), e.export, "SELECT * FROM v")
		failWith(t, err, sqlerr.DataCorrupted, split)
	}
	must(t, os.WriteFile(split, sound, 0o600))

	open := func(text []byte) error {
		must(t, os.WriteFile(catalog, text, 0o600))
		_, err := backup.OpenExport(backup.LocalFiles{}, e.Export.Dir, 0)
		return err
	}
	for at := 0; at < len(index); at += 23 {
		if open(flipped(index, at)) == nil || open(index[:at]) == nil {
			t.Errorf("a catalog that is changed or cut at byte %d opens", at)
		}
	}
	failWith(t, open(bytes.Replace(index, []byte("export 2"), []byte("export 3"), 1)), sqlerr.NotInPrerequisiteState, "newer rpkdb")
	must(t, open(read(filepath.Join(other.Export.Dir, "catalog"))))
	_, err := plantest.Ask(t.Context(), e.export, "SELECT * FROM v")
	failWith(t, err, sqlerr.NotInPrerequisiteState, "has been replaced")
}

func TestAnExportIsAllOrNothing(t *testing.T) {
	t.Parallel()
	var stream bytes.Buffer
	must(t, smallNode(t).Backup(t.Context(), &stream))
	dir, files := t.TempDir(), backup.LocalFiles{}
	for cut := 0; cut < stream.Len(); cut += 500 {
		_, err := backup.WriteExport(io.MultiReader(bytes.NewReader(stream.Bytes()[:cut]), iotest.ErrReader(context.Canceled)), files, dir)
		if left, _ := files.List(dir); !errors.Is(err, context.Canceled) || len(left) > 0 {
			t.Fatalf("stopped at byte %d, it says %v and leaves %v", cut, err, left)
		}
	}
	_, err := backup.OpenExport(files, dir, 0)
	failWith(t, err, sqlerr.InvalidCatalogName, "no finished export")
	_, err = backup.WriteExport(bytes.NewReader(stream.Bytes()), files, dir)
	must(t, err)
	_, err = backup.WriteExport(&stream, files, dir)
	failWith(t, err, sqlerr.ObjectInUse, "is not empty")
	_, err = backup.OpenExport(files, dir, 0)
	must(t, err)
}

// Whatever users have stored must open for ever. If this fails, change the code, and never the files.
func TestExportFormatOneOpens(t *testing.T) {
	t.Parallel()
	const kept = "../../cmd/rpkdb/testdata/format1/"
	stream, err := os.Open(kept + "backup")
	must(t, err)
	defer stream.Close()
	database, err := server.Open(t.TempDir(), server.Options{Create: true})
	must(t, err)
	defer database.Close()
	must(t, database.Restore(t.Context(), stream))
	scheduler := hadooptest.New(t, database.Backup)
	scheduler.Export, err = backup.OpenExport(backup.LocalFiles{}, kept+"export", 1<<20)
	must(t, err)
	e := besideItsExport(t, database, scheduler)
	for _, table := range database.Current().TableNames() {
		e.agree(t, "SELECT * FROM "+table)
	}
	script, err := os.ReadFile(kept + "read.sql")
	must(t, err)
	for sql := range strings.Lines(string(script)) {
		if strings.HasPrefix(sql, "SELECT") && strings.Contains(sql, "JOIN") {
			e.agree(t, sql)
		}
	}
}
