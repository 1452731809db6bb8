package rpkdb_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// layers run from the top down. "." is the root package.
var layers = []string{"cmd", ".", "tpch", "server", "loader", "queries", "jobs", "rpk", "partition", "internal"}

func layerOf(dir string) int {
	top, _, _ := strings.Cut(filepath.ToSlash(dir), "/")
	return slices.Index(layers, top)
}

func TestPackagesImportOnlyDownwards(t *testing.T) {
	checked := 0
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (path == "compare" || path != "." && strings.HasPrefix(entry.Name(), ".")):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		layer := layerOf(filepath.Dir(path))
		if layer < 0 {
			t.Errorf("%s is in no layer", path)
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			if dir, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`)+"/.", "rpkdb/"); ours {
				if checked++; layerOf(dir) < layer {
					t.Errorf("%s imports %s, which lies above it", path, spec.Path.Value)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}
