package tpch

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"rpkdb/internal/sqlerr"
)

// writeFile compresses content as the path's extension says.
func writeFile(t *testing.T, path, content string) {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	data := []byte(content)
	switch filepath.Ext(path) {
	case ".gz":
		var packed bytes.Buffer
		writer := gzip.NewWriter(&packed)
		writer.Name = filepath.Base(path)
		_, err := writer.Write(data)
		must(err)
		must(writer.Close())
		data = packed.Bytes()
	case ".zst":
		writer, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
		must(err)
		data = writer.EncodeAll(data, nil)
	}
	must(os.MkdirAll(filepath.Dir(path), 0o777))
	must(os.WriteFile(path, data, 0o666))
}

// folderWith holds the listed files, and TABLE.tbl for every other table. A file
// is a name, or name=content.
func folderWith(t *testing.T, table, files string) string {
	t.Helper()
	dir := t.TempDir()
	for _, other := range Tables() {
		if other != table {
			writeFile(t, filepath.Join(dir, other+".tbl"), "row")
		}
	}
	for _, file := range strings.Fields(files) {
		name, content, _ := strings.Cut(file, "=")
		writeFile(t, filepath.Join(dir, name), "row"+content)
	}
	return dir
}

func TestFindFiles(t *testing.T) {
	const elevenChunks = "part.tbl.1 part.tbl.2 part.tbl.3 part.tbl.4 part.tbl.5 part.tbl.6 " +
		"part.tbl.7 part.tbl.8 part.tbl.9 part.tbl.10 part.tbl.11"
	for _, c := range []struct{ name, table, want, alsoThere string }{
		{"whole", "part", "part.tbl", "part.tbl.bak part.csv"},
		{"CSV", "part", "part.csv.gz", "part.parquet"},
		{"Parquet", "part", "part/part.1.parquet part/part.2.parquet", ""},
		{"compressed", "part", "part.tbl.zst", ""},
		{"numeric order", "part", elevenChunks, ""},
		{"numbered from zero", "part", "part.tbl.00 part.tbl.01", ""},
		{"own folder", "part", "part/part.1.tbl.gz part/part.2.tbl.gz", ""},
		{"partly compressed", "part", "part.tbl.1.gz part.tbl.2 part.tbl.3.zst", ""},
		{"refresh files", "orders", "orders.tbl.1", "orders.tbl.u1 orders.tbl.u1.2 orders.tbl.u2.gz delete.1 delete.u1.2"},
		{"repeats", "nation", "nation/nation.1.tbl", "nation/nation.2.tbl nation/nation.4.tbl"},
		{"compressed repeats", "region", "region.tbl", "region.tbl.1.gz region.tbl.2.gz region.tbl.3.zst"},
		{"true chunks of a small table", "nation", "nation.tbl.1=a nation.tbl.2=b", "nation.tbl.3=a"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := folderWith(t, c.table, c.want+" "+c.alsoThere)
			var want []string
			for _, file := range strings.Fields(c.want) {
				name, _, _ := strings.Cut(file, "=")
				want = append(want, filepath.Join(dir, name))
			}
			found, err := FindFiles(dir)
			if err != nil || len(found) != len(Tables()) || !slices.Equal(found[c.table], want) {
				t.Errorf("got %v, %v; want %v", found, err, want)
			}
		})
	}
}

func TestFindFilesRejects(t *testing.T) {
	const missing, twice = sqlerr.UndefinedFile, sqlerr.NotInPrerequisiteState
	for _, c := range []struct {
		name, table, files string
		code               sqlerr.Code
		says               string
	}{
		{"missing table", "orders", "orders.tbl.u1", missing, "no data for table orders"},
		{"gap", "part", "part.tbl.1 part.tbl.3", missing, "chunk 2 of table part"},
		{"no first chunk", "part", "part/part.2.tbl", missing, "chunk 1 of table part"},
		{"whole and chunks", "part", "part.tbl part.tbl.1", twice, "two forms"},
		{"plain and compressed", "part", "part.tbl part.tbl.gz", twice, "part.tbl.gz"},
		{"one chunk twice", "part", "part.tbl.1 part.tbl.2 part.tbl.2.zst", twice, "part.tbl.2.zst"},
		{"two namings", "part", "part.tbl.1 part.2.tbl", twice, "two forms"},
		{"two folders", "part", "part.1.tbl part/part.2.tbl", twice, "two forms"},
		{"copies that differ", "nation", "nation.tbl=a nation.tbl.gz=b", twice, "two forms"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := FindFiles(folderWith(t, c.table, c.files))
			wantError(t, err, c.code, c.says)
		})
	}

	dir := folderWith(t, "nation", "nation.tbl.1.gz nation.tbl.2.gz")
	_, err := FindFiles(filepath.Join(dir, "absent"))
	wantError(t, err, missing, "absent does not exist")
	_, err = FindFiles(filepath.Join(dir, "part.tbl"))
	wantError(t, err, sqlerr.InvalidParameterValue, "is a file")
	if err := os.Truncate(filepath.Join(dir, "nation.tbl.2.gz"), 30); err != nil {
		t.Fatal(err)
	}
	_, err = FindFiles(dir)
	wantError(t, err, sqlerr.BadFileFormat, "nation.tbl.2.gz")
}
