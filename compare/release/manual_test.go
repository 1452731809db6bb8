//go:build release

package release

import (
	"bufio"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// A block is one of the kind sh. If one of the kind text comes right after it, that is what it prints.
type block struct {
	commands []string
	prints   string
}

var fenced = regexp.MustCompile("(?ms)^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")

func blocksOf(page string) (blocks []block) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		b, command := block{prints: match[2]}, ""
		for line := range strings.Lines(match[1]) {
			command += line
			// The shell knows best where a command ends.
			if complaint, err := exec.Command("bash", "-n", "-c", command).CombinedOutput(); err == nil && len(complaint) == 0 && !strings.HasSuffix(line, "\\\n") {
				b.commands, command = append(b.commands, command), ""
			}
		}
		b.commands = append(b.commands, command)
		blocks = append(blocks, b)
	}
	return blocks
}

// A reader enters a page's commands: those of make in a clone, and the others in a folder of its own.
type reader struct {
	*testing.T
	clone, dir string
	env        []string
	// ports puts free ones in the place of the manual's.
	ports *strings.Replacer
	// server is the one that is running in another terminal, if any. It has the directory served.
	server *exec.Cmd
	served string
}

func newReader(t *testing.T, clone, prefix string) *reader {
	var pairs []string
	for _, port := range []string{"7432", "5432", "8080"} {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer free.Close()
		pairs = append(pairs, port, strconv.Itoa(free.Addr().(*net.TCPAddr).Port))
	}
	r := &reader{T: t, clone: clone, dir: t.TempDir(), ports: strings.NewReplacer(pairs...)}
	r.env = append(os.Environ(), "PATH="+filepath.Join(prefix, "bin")+":"+os.Getenv("PATH"), "PREFIX="+t.TempDir(), r.ports.Replace("RPKDB_LISTEN=:7432"))
	t.Cleanup(r.stopServer)
	return r
}

var (
	directoryFlag = regexp.MustCompile(`--db (\S+)`)
	isMake        = regexp.MustCompile(`^(make|bin/rpkdb) `)
	// CI has run the tests already.
	makeTest = regexp.MustCompile(`^make test\b`)
)

// enter runs a command, which must succeed unless its comment says that it fails, and returns what it prints.
// A server runs until its directory or its ports are needed.
func (r *reader) enter(command string) string {
	r.Helper()
	command = makeTest.ReplaceAllString(r.ports.Replace(strings.TrimSpace(command)), "make --dry-run test")
	directory, serves := directoryFlag.FindString(command), strings.HasPrefix(command, "rpkdb serve")
	if serves || directory != "" && directory == r.served {
		r.stopServer()
	}
	cmd := exec.Command("bash", "-o", "pipefail", "-c", command)
	if cmd.Dir, cmd.Env = r.dir, r.env; isMake.MatchString(command) {
		cmd.Dir = r.clone
	}
	if serves {
		cmd.Args[len(cmd.Args)-1] = "exec " + strings.Replace(command, " &", " ", 1)
		r.startServer(cmd, directory)
		return ""
	}
	output, err := cmd.CombinedOutput()
	if (err != nil) != strings.Contains(command, "# fails") {
		r.Fatalf("%s\nended with %v:\n%s", command, err, output)
	}
	return string(output)
}

func (r *reader) startServer(cmd *exec.Cmd, directory string) {
	stderr, err := cmd.StderrPipe()
	must(r.T, err)
	must(r.T, cmd.Start())
	r.server, r.served = cmd, directory
	if line, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.HasPrefix(line, "ready") {
		r.Fatalf("%s printed %q", cmd, line)
	}
	go func() { _, _ = io.Copy(io.Discard, stderr) }()
}

func (r *reader) stopServer() {
	if server := r.server; server != nil {
		r.server, r.served = nil, ""
		_ = server.Process.Signal(os.Interrupt)
		if state, err := server.Process.Wait(); err != nil || !state.Success() {
			r.Errorf("%s ended with %v, %v", server, state, err)
		}
	}
}

var varying = regexp.MustCompile(`(?m)[0-9.]+ m?s\b| +$`)

// follow runs a page's blocks, and compares what they print but for times. It returns how many it compared.
func (r *reader) follow(page string) (compared int) {
	blocks := blocksOf(readFile(r.T, r.clone, page))
	if len(blocks) == 0 {
		r.Fatalf("%s has no commands", page)
	}
	for _, b := range blocks {
		var printed string
		for _, command := range b.commands {
			printed += r.enter(command)
		}
		if b.prints == "" {
			continue
		}
		if compared++; strings.TrimSpace(varying.ReplaceAllString(printed, "")) != strings.TrimSpace(varying.ReplaceAllString(b.prints, "")) {
			r.Errorf("%s\nprinted:\n%s\nbut %s has:\n%s", strings.Join(b.commands, ""), printed, page, b.prints)
		}
	}
	return compared
}

func TestTutorial(t *testing.T) {
	clone, prefix := install(t)
	if compared := newReader(t, clone, prefix).follow("docs/tutorial.md"); compared < 5 {
		t.Errorf("only %d outputs were compared", compared)
	}
}

func TestREADME(t *testing.T) {
	clone, prefix := install(t)
	r := newReader(t, clone, prefix)
	// The user's own files are those that the tutorial starts with.
	for _, command := range blocksOf(readFile(t, clone, "docs/tutorial.md"))[0].commands {
		r.enter(command)
	}
	r.follow("README.md")
}
