package hadoop

import (
	"archive/zip"
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"rpkdb/internal/sqlerr"
)

//go:embed java/*.java
var sources embed.FS

// findTool looks in the bin of the folder that a variable names, and then in PATH.
func findTool(name, home string) (string, error) {
	if dir := os.Getenv(home); dir != "" {
		if path, err := exec.LookPath(filepath.Join(dir, "bin", name)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", sqlerr.New(sqlerr.NotInPrerequisiteState, "this needs the command %s, which is in neither $%s/bin nor $PATH", name, home)
	}
	return path, nil
}

func runTool(ctx context.Context, path string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", errors.Join(ctx.Err(), sqlerr.New(sqlerr.IOError, "%s has failed (%v): %s", path, err, strings.TrimSpace(stderr.String())))
	}
	return strings.TrimSpace(string(out)), nil
}

// jarPath is where the user's cache has, or will have, the jar of these very sources.
func jarPath() (string, error) {
	digest := sha256.New()
	err := fs.WalkDir(sources, ".", func(path string, _ fs.DirEntry, err error) error {
		text, _ := sources.ReadFile(path) // a folder has none
		digest.Write(text)
		return err
	})
	cache, noCache := os.UserCacheDir()
	if noCache != nil {
		err = sqlerr.New(sqlerr.NotInPrerequisiteState, "there is no folder to keep rpkdb's jar in: %v", noCache)
	}
	return filepath.Join(cache, "rpkdb", fmt.Sprintf("hadoop-%x.jar", digest.Sum(nil)[:8])), err
}

// compile makes the jar, for the oldest Java that a cluster of Hadoop 3 may run.
func compile(ctx context.Context, hadoop, jar string) error {
	javac, err := findTool("javac", "JAVA_HOME")
	if err != nil {
		return err
	}
	classPath, err := runTool(ctx, hadoop, "classpath")
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(jar), 0o700)); err != nil {
		return err
	}
	dir, err := os.MkdirTemp(filepath.Dir(jar), "build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	classes := filepath.Join(dir, "classes")
	if err := errors.Join(os.CopyFS(dir, sources), os.Mkdir(classes, 0o700)); err != nil {
		return err
	}
	names, _ := fs.Glob(sources, "java/*.java") // fails only for a wrong pattern
	args := []string{"-source", "8", "-target", "8", "-nowarn", "-proc:none", "-cp", classPath, "-d", classes}
	for _, name := range names {
		args = append(args, filepath.Join(dir, name))
	}
	if _, err := runTool(ctx, javac, args...); err != nil {
		return err
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	if err := errors.Join(archive.AddFS(os.DirFS(classes)), archive.Close(), os.WriteFile(dir+"/jar", packed.Bytes(), 0o600)); err != nil {
		return err
	}
	return os.Rename(dir+"/jar", jar)
}

// A process is Client.java, running under the user's hadoop command.
type process struct {
	*bridge
	cmd *exec.Cmd
	// ours holds this side of its pipes: calls, replies and standard input.
	ours []*os.File
	wait func() error
	// log is the last lines that it has printed. It is read only after wait.
	log []string
}

const logLines = 200

func launch(ctx context.Context, notef func(string, ...any)) (*process, error) {
	hadoop, err := findTool("hadoop", "HADOOP_HOME")
	if err != nil {
		return nil, err
	}
	jar, err := jarPath()
	if _, missing := os.Stat(jar); err == nil && missing != nil {
		err = compile(ctx, hadoop, jar)
	}
	if err != nil {
		return nil, err
	}
	var reads, writes [4]*os.File
	for i := range reads {
		if reads[i], writes[i], err = os.Pipe(); err != nil {
			return nil, err
		}
	}
	const calls, replies, input, log = 0, 1, 2, 3
	p := &process{cmd: exec.Command(hadoop, "jar", jar, "rpkdb.Client"), ours: []*os.File{writes[calls], reads[replies], writes[input]}}
	p.cmd.ExtraFiles, p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = []*os.File{reads[calls], writes[replies]}, reads[input], writes[log], writes[log]
	// It must outlive a Ctrl-C, to kill the job.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	err = p.cmd.Start()
	closeAll(reads[calls], writes[replies], reads[input], writes[log])
	if err != nil {
		closeAll(append(p.ours, reads[log])...)
		return nil, err
	}
	var logged sync.WaitGroup
	logged.Go(func() { p.keepLog(reads[log], notef) })
	p.wait = sync.OnceValue(func() error {
		err := p.cmd.Wait()
		// A process that the command has left behind may hold the pipe open.
		_ = reads[log].SetReadDeadline(time.Now().Add(time.Second))
		logged.Wait()
		return err
	})
	p.bridge = newBridge(reads[replies], writes[calls], func(error) error {
		status := p.close()
		return sqlerr.New(sqlerr.ConnectionFailure, "%s has ended (%v): %s", hadoop, status, p.lastWords())
	})
	return p, nil
}

func closeAll(files ...*os.File) {
	for _, file := range files {
		_ = file.Close()
	}
}

func (p *process) keepLog(from *os.File, notef func(string, ...any)) {
	defer from.Close()
	for lines := bufio.NewReader(from); ; {
		line, err := lines.ReadString('\n')
		// Hadoop tries for many minutes, and else the user would not know what for.
		if at := strings.Index(line, "Retrying connect to server"); at >= 0 {
			attempt, _, _ := strings.Cut(line[at:], ";")
			notef("Hadoop: %s", strings.TrimSpace(attempt))
		}
		if p.log = append(p.log[max(0, len(p.log)-logLines):], line); err != nil {
			return
		}
	}
}

func (p *process) lastWords() string {
	lines := strings.Split(withoutTraces(strings.Join(p.log, "")), "\n")
	return strings.Join(lines[max(0, len(lines)-5):], "\n")
}

// close has the process kill its job and remove its work folder, and waits for that.
func (p *process) close() error {
	closeAll(p.ours...)
	return p.wait()
}

// abort is for a process that does not answer.
func (p *process) abort() { _ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) }
