package rpkdb_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// layers run from the top down. A package imports only those on later lines. "." is the root package.
const layers = `
	cmd/rpkdb
	cmd/rpkdb/internal/shell cmd/rpkdb/internal/fileload
	cmd/rpkdb/internal/output
	. tpch
	server/console server/pgwire server/service server/slt server/differential
	server/monitor server/text server/client
	server server/api
	server/cluster server/dml server/auth
	server/write server/foreign
	server/write/locks server/write/entry
	loader loader/propose
	loader/intake
	loader/records loader/unpack
	queries/point
	queries queries/explain queries/foreignscan
	queries/plan queries/ddl queries/constraint
	queries/plan/pipeline queries/plan/seek queries/plan/codes
	queries/statistics queries/rewrite queries/modify
	queries/stored
	queries/bind
	queries/arrayjoin queries/ordering
	queries/builtin queries/logical
	queries/pgcatalog queries/cte
	queries/catalog
	queries/parse
	queries/internal/words
	jobs/distributed jobs/hadoop
	jobs
	jobs/window jobs/recursion jobs/outlet
	jobs/spill
	jobs/vector
	jobs/program jobs/memory jobs/parallel
	jobs/expr
	jobs/expr/jsonpath jobs/expr/plainfunc
	jobs/expr/composite jobs/expr/jsonfunc jobs/expr/regexfunc jobs/expr/setfunc jobs/expr/netfunc jobs/expr/scalarfunc
	jobs/expr/routine jobs/expr/batch
	jobs/expr/template jobs/expr/like jobs/regex
	jobs/expr/calendar jobs/expr/numeric jobs/kernel
	rpk
	partition/backup partition/hbase
	partition partition/hbase/thrift2
	partition/column partition/journal partition/keys
	partition/sparse
	internal/schema internal/csv internal/sqlgen
	internal/types internal/collation
	internal/sqlerr internal/signatures internal/sqltext`

// maxSourceLines keeps a package to what one can read in a day. Generated code does not count.
const maxSourceLines = 7000

func layerOf(dir string) int {
	return slices.IndexFunc(strings.Split(layers, "\n"), func(line string) bool { return slices.Contains(strings.Fields(line), dir) })
}

type sourcePackage struct {
	imports  []string
	lines    int
	hasTests bool
}

// sourcePackages leaves out the other modules, and the packages that only help tests.
func sourcePackages(t *testing.T) map[string]*sourcePackage {
	packages, positions := map[string]*sourcePackage{}, token.NewFileSet()
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch name := entry.Name(); {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (name[0] == '.' || strings.HasSuffix(name, "test") || slices.Contains([]string{"compare", "gen", "testdata"}, name)):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go"):
			return nil
		}
		dir := filepath.ToSlash(filepath.Dir(path))
		if packages[dir] == nil {
			packages[dir] = &sourcePackage{}
		}
		if strings.HasSuffix(path, "_test.go") {
			packages[dir].hasTests = true
			return nil
		}
		file, err := parser.ParseFile(positions, path, nil, parser.ParseComments)
		if err != nil {
			return err
		}
		if !ast.IsGenerated(file) && len(file.Decls) > 0 {
			packages[dir].lines += positions.File(file.Pos()).LineCount()
		}
		for _, spec := range file.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`)+"/", "rpkdb/"); ours {
				packages[dir].imports = append(packages[dir].imports, filepath.Clean(imported))
			}
		}
		return nil
	})
	if err != nil || len(packages) == 0 {
		t.Fatalf("found %d packages: %v", len(packages), err)
	}
	return packages
}

func TestPackagesImportOnlyDownwards(t *testing.T) {
	for dir, p := range sourcePackages(t) {
		if layerOf(dir) < 0 {
			t.Errorf("%s is in no layer", dir)
		}
		for _, imported := range p.imports {
			if layerOf(imported) <= layerOf(dir) {
				t.Errorf("%s imports %s, which does not lie below it", dir, imported)
			}
		}
	}
}

func TestPackagesAreSmallAndTestedWhereTheyLive(t *testing.T) {
	for dir, p := range sourcePackages(t) {
		if p.lines > maxSourceLines || p.lines > 50 && !p.hasTests {
			t.Errorf("%s has %d lines of source; has tests: %v", dir, p.lines, p.hasTests)
		}
	}
}
