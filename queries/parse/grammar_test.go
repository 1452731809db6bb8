package parse

import (
	"fmt"
	"go/ast"
	"go/importer"
	goparser "go/parser"
	gotoken "go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A tree is read by name, and a wrong name would read as an absent field. These tests hold every name in
// the source of package queries and its imports to the grammar's descriptors; grammar_check_test.go says how.

// A goPackage is source with its types.
type goPackage struct {
	files []*ast.File
	info  *types.Info
}

// A loader type-checks source against the compiler's export data.
type loader struct {
	t       *testing.T
	fset    *gotoken.FileSet
	config  types.Config
	sources map[string][]string // the files of each package that may read a tree
}

func newLoader(t *testing.T) *loader {
	out, err := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}\t{{join .GoFiles \" \"}}", "rpkdb/queries").Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	l, exports := &loader{t: t, fset: gotoken.NewFileSet(), sources: map[string][]string{}}, map[string]string{}
	for line := range strings.Lines(string(out)) {
		parts := strings.Split(line, "\t")
		if exports[parts[0]] = parts[1]; strings.HasPrefix(parts[0], "rpkdb/queries") {
			for name := range strings.FieldsSeq(parts[3]) {
				l.sources[parts[0]] = append(l.sources[parts[0]], filepath.Join(parts[2], name))
			}
		}
	}
	l.config.Importer = importer.ForCompiler(l.fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	return l
}

func (l *loader) load(path string, names ...string) goPackage {
	p := goPackage{info: &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}}
	for _, name := range names {
		file, err := goparser.ParseFile(l.fset, name, nil, goparser.SkipObjectResolution)
		if err != nil {
			l.t.Fatal(err)
		}
		p.files = append(p.files, file)
	}
	if _, err := l.config.Check(path, l.fset, p.files, p.info); err != nil {
		l.t.Fatal(err)
	}
	return p
}

func TestEveryNameIsTheGrammars(t *testing.T) {
	l := newLoader(t)
	var packages []goPackage
	for path, names := range l.sources {
		packages = append(packages, l.load(path, names...))
	}
	c := checkNames(packages...)
	for _, f := range c.faults {
		t.Errorf("%s: %s", l.fset.Position(f.at), f.message)
	}
	if t.Logf("%d reads of a field, %d of them from a node of known kind", c.reads, c.typedReads); c.typedReads == 0 {
		t.Error("the check found no reads")
	}
	for name := range constructs {
		if !c.isKind(name) && !c.isField(name) && !c.isEnumValue(name) {
			t.Errorf("constructs has %q, which the grammar lacks", name)
		}
	}
}

func TestWrongNamesAreFound(t *testing.T) {
	const name = "testdata/wrong_names.go"
	source, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	var got, want []string
	for i, line := range strings.Split(string(source), "\n") {
		if _, message, found := strings.Cut(line, "// want: "); found {
			want = append(want, fmt.Sprint(i+1, ": ", message))
		}
	}
	l := newLoader(t)
	for _, f := range checkNames(l.load("wrong", name)).faults {
		got = append(got, fmt.Sprint(l.fset.Position(f.at).Line, ": ", f.message))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
