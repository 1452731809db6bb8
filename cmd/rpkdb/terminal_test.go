package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// A terminal is the command as a person at one has it.
type terminal struct {
	*testing.T
	cmd    *exec.Cmd
	keys   *os.File
	output chan string
	// unread is what has been printed since the last text that was awaited.
	unread string
}

func onTerminal(t *testing.T, cmd *exec.Cmd) *terminal {
	cmd.Env = append(cmd.Env, "TERM=xterm")
	keys, err := pty.StartWithAttrs(cmd, &pty.Winsize{Rows: 24, Cols: 200}, &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: syscall.Stderr})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _, _ = cmd.Process.Kill(), cmd.Wait(), keys.Close() })
	screen := &terminal{T: t, cmd: cmd, keys: keys, output: make(chan string, 1<<16)}
	go func() {
		defer close(screen.output)
		for buffer := make([]byte, 4096); ; {
			n, err := keys.Read(buffer)
			if screen.output <- string(buffer[:n]); err != nil {
				return
			}
		}
	}()
	return screen
}

// press types keys, and then waits for each text in turn.
func (t *terminal) press(keys string, texts ...string) {
	t.Helper()
	if _, err := t.keys.WriteString(keys); err != nil {
		t.Fatal(err)
	}
	for timeout := time.After(time.Minute); len(texts) > 0; {
		if _, rest, found := strings.Cut(t.unread, texts[0]); found {
			t.unread, texts = rest, texts[1:]
			continue
		}
		select {
		case more, open := <-t.output:
			if t.unread += more; open {
				continue
			}
		case <-timeout:
		}
		t.Fatalf("after %q there is no %q in %q", keys, texts[0], t.unread)
	}
}

// awaitEditor returns once Ctrl-C is a key and no signal, which the line editor arranges only after it has printed its prompt.
func (t *terminal) awaitEditor() {
	t.Helper()
	for start := time.Now(); ; time.Sleep(time.Millisecond) {
		mode, err := unix.IoctlGetTermios(int(t.keys.Fd()), unix.TCGETS)
		if err != nil || time.Since(start) > time.Minute {
			t.Fatalf("the line editor has not started: %v", err)
		}
		if mode.Lflag&unix.ISIG == 0 {
			return
		}
	}
}

func (t *terminal) exitsCleanly() {
	t.Helper()
	if err := t.cmd.Wait(); err != nil {
		t.Fatal(err)
	}
}

const ctrlC, ctrlD, up, prompt = "\x03", "\x04", "\x1b[A", "rpkdb> "

func TestShell(t *testing.T) {
	t.Parallel()
	server, history := startServer(t, t.TempDir(), "--http", ":0"), filepath.Join(t.TempDir(), "history")
	start := func() *terminal {
		cmd := command("sql", "--addr", server.address)
		cmd.Env = append(cmd.Env, "RPKDB_HISTORY="+history)
		shell := onTerminal(t, cmd)
		shell.press("", prompt)
		return shell
	}
	shell := start()
	shell.press("CREATE TABLE voyage (id int PRIMARY KEY,\r", "...> ")
	shell.press("note text); INSERT INTO voyage VALUES (1, 'a;b');\r", "INSERT 0 1", "Time: ", prompt)
	shell.press("SELECT nope;\r", "ERROR 42703", "LINE 1: SELECT nope", prompt)
	shell.press("TABLE voy\t;\r", "1 | a;b", "(1 row)", prompt)
	shell.press("\\format csv\r", "\n", prompt)
	shell.press(up+up+"\r", "1,a;b", prompt)
	shell.press("\\d voyage\r", "primary key (id)", prompt)

	// Ctrl-C drops what has been typed, or cancels what is running.
	shell.press("DROP TABLE voyage\r", "...> ")
	shell.awaitEditor()
	shell.press(ctrlC, prompt)
	shell.press("; SELECT sum(a + b) FROM generate_series(1, 10000000) a, generate_series(1, 100000) b;\r")
	server.awaitAnswer(t, "/metrics", "rpkdb_running_calls 1")
	shell.press(ctrlC, "ERROR 57014", prompt)

	shell.press("BEGIN; DELETE FROM voyage;\r", "DELETE 1", prompt)
	shell.press("CREATE USER ann SUPERUSER PASSWORD 'secret';\r", "CREATE ROLE", prompt)
	shell.press(`ALTER USER ann PASSWORD "secret";`+"\r", "ERROR", prompt)
	shell.press(ctrlD, "has no COMMIT, and was rolled back")
	shell.exitsCleanly()
	if kept := readFile(t, history); strings.Contains(kept, "secret") || !strings.Contains(kept, "KEY, note text)") {
		t.Errorf("the history holds:\n%s", kept)
	}

	shell = start()
	shell.press(up+"\r", "DELETE 1", prompt)
	server.end(os.Interrupt)
	shell.press("COMMIT;\r", "ERROR 08")
	if _ = shell.cmd.Wait(); shell.cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("without its session, the shell ended with %v", shell.cmd.ProcessState)
	}
}

func TestProgressOfAPipeIsItsBytes(t *testing.T) {
	t.Parallel()
	db := t.TempDir()
	csvOf(t, db, "CREATE TABLE t (a int, b text)")
	rows, feed := io.Pipe()
	load := command("load", "--db", db, "--table", "t")
	load.Stdin = rows
	screen := onTerminal(t, load)
	defer feed.Close()
	// The pipe stays open until the bar has been seen, so it cannot be missed.
	_, _ = io.WriteString(feed, "a,b\n"+strings.Repeat("1,"+strings.Repeat("x", 1021)+"\n", 40_000))
	screen.press("", "t: reading", " MiB")
	feed.Close()
	screen.press("", "loaded 40000 rows")
	screen.exitsCleanly()
}
