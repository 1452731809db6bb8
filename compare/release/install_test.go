//go:build release

package release

import (
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

// scratch lies outside the checkout, and holds what the tests share.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "rpkdb-release-"); err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run returns all that a program prints. It must succeed.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, output)
	}
	return string(output)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(text)
}

var installing sync.Once

// install clones the last commit, and installs it.
func install(t *testing.T) (clone, prefix string) {
	clone, prefix = filepath.Join(scratch, "clone"), filepath.Join(scratch, "a prefix")
	installing.Do(func() {
		root, err := filepath.Abs("../..")
		must(t, err)
		run(t, scratch, "git", "clone", "--quiet", "file://"+root, clone)
		run(t, clone, "make", "install", "PREFIX="+prefix)
	})
	return clone, prefix
}

func TestInstalledAndUnpackedProgramsNeedNoCheckout(t *testing.T) {
	clone, prefix := install(t)
	run(t, clone, "make", "dist")
	archives, _ := filepath.Glob(filepath.Join(clone, "dist", "*.tar.gz"))
	if len(archives) != 1 {
		t.Fatalf("dist holds %q", archives)
	}
	run(t, filepath.Dir(archives[0]), "sha256sum", "--check", archives[0]+".sha256")
	far := t.TempDir()
	run(t, far, "tar", "xzf", archives[0])
	unpacked := filepath.Join(far, strings.TrimSuffix(filepath.Base(archives[0]), ".tar.gz"))
	contains(t, readFile(t, unpacked, "share/doc/rpkdb/THIRD-PARTY"), "==== go\n", "==== github.com/cockroachdb/pebble/v2\n")
	contains(t, readFile(t, unpacked, "share/doc/rpkdb/docs/tutorial.md"), "rpkdb load")
	commit := run(t, clone, "git", "rev-parse", "--short=12", "HEAD")

	must(t, os.Rename(clone, clone+".away"))
	defer func() { must(t, os.Rename(clone+".away", clone)) }()
	// Its output is dbgen's, byte for byte.
	run(t, far, "tpchgen-cli", "--scale-factor", "0.01", "--output-dir", "files")
	var answers []string
	for _, format := range []string{"tbl", "csv", "parquet"} {
		rpkdb, db := filepath.Join(prefix, "bin", "rpkdb"), t.TempDir()
		run(t, far, "tpchgen-cli", format, "--scale-factor", "0.01", "--output-dir", format)
		run(t, far, rpkdb, "tpch", "load", "--db", db, format)
		answers = append(answers, run(t, far, rpkdb, "sql", "--db", db, "--format", "csv", "-c", "TABLE customer; TABLE lineitem"))
		if got := answers[len(answers)-1]; got != answers[0] || strings.Count(got, "\n") < 60175 {
			t.Errorf("the rows from %s are not those of the .tbl files", format)
		}
	}
	for _, root := range []string{prefix, unpacked} {
		rpkdb, db := filepath.Join(root, "bin", "rpkdb"), t.TempDir()
		contains(t, run(t, far, rpkdb, "version"), "+"+commit)
		contains(t, run(t, far, rpkdb, "demo"), "Q3: 10 rows", "the five queries again")
		contains(t, run(t, far, rpkdb, "tpch", "load", "--db", db, "files"), "lineitem: 60175 rows")
		contains(t, run(t, far, rpkdb, "check", "--db", db), "ok")
		const complete = `PATH=$1/bin:$PATH; source /usr/share/bash-completion/bash_completion; source "$1/share/bash-completion/completions/rpkdb"
			COMP_LINE='rpkdb serve --slow'; COMP_POINT=${#COMP_LINE}; COMP_WORDS=($COMP_LINE); COMP_CWORD=2; __start_rpkdb; echo "got ${COMPREPLY[@]}"`
		contains(t, run(t, far, "bash", "-c", complete, "bash", root), "got --slow-query\n")
	}
}

func TestAnotherModuleUsesTheClientAndTheEngine(t *testing.T) {
	clone, prefix := install(t)
	module := t.TempDir()
	must(t, os.CopyFS(module, os.DirFS("testdata/user")))
	must(t, os.Symlink(clone, filepath.Join(module, "../rpkdb")))
	run(t, module, "go", "mod", "init", "example.com/user")
	steps := newReader(t, clone, prefix)
	steps.dir = module
	// These are the manual's own steps.
	blocks := blocksOf(readFile(t, clone, "docs/api.md"))
	setUp := slices.IndexFunc(blocks, func(b block) bool { return strings.HasPrefix(b.commands[0], "go mod edit") })
	for _, command := range blocks[setUp].commands {
		steps.enter(command)
	}
	steps.enter("rpkdb serve --db served")
	contains(t, steps.enter("go run . local 127.0.0.1:7432"), "in-process: red 7, 23503\nserved: red 7, 23503\n")
}
