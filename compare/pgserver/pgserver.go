// Package pgserver starts a throwaway PostgreSQL server on loopback, with the C collation.
package pgserver

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// A Server is a running PostgreSQL with one empty database.
type Server struct {
	// URL is for pgx.Connect.
	URL string

	dir     string
	process *os.Process
	exited  chan struct{}
}

// Start finds PostgreSQL on the PATH or where Debian puts it. Each setting is "name=value".
func Start(ctx context.Context, settings ...string) (*Server, error) {
	dir, err := os.MkdirTemp("", "rpkdb-postgres-")
	if err != nil {
		return nil, err
	}
	s := &Server{dir: dir}
	if err := s.start(ctx, settings); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, settings []string) error {
	bin, err := programs()
	if err != nil {
		return err
	}
	password, passwordFile, data := rand.Text(), filepath.Join(s.dir, "password"), filepath.Join(s.dir, "data")
	if err := os.WriteFile(passwordFile, []byte(password), 0o644); err != nil {
		return err
	}
	owner, err := handOver(s.dir)
	if err != nil {
		return err
	}
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(bin, name), args...)
		cmd.Dir, cmd.SysProcAttr = s.dir, &syscall.SysProcAttr{Credential: owner}
		return cmd
	}
	initdb := command("initdb", "-D", data, "-U", "postgres", "--auth=scram-sha-256", "--pwfile", passwordFile, "--locale=C", "--lc-ctype=C.UTF-8", "-E", "UTF8", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}
	port, err := freePort()
	if err != nil {
		return err
	}
	s.URL = fmt.Sprintf("postgres://postgres:%s@127.0.0.1:%s/postgres?sslmode=disable", password, port)
	postgres := command("postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", "-c", "timezone=UTC")
	for _, setting := range settings {
		postgres.Args = append(postgres.Args, "-c", setting)
	}
	return s.run(ctx, postgres)
}

// run returns once the server takes connections.
func (s *Server) run(ctx context.Context, postgres *exec.Cmd) error {
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	postgres.Stderr = log
	if err := postgres.Start(); err != nil {
		return err
	}
	s.process, s.exited = postgres.Process, make(chan struct{})
	go func() {
		_ = postgres.Wait()
		close(s.exited)
	}()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		select {
		case <-s.exited:
			text, _ := os.ReadFile(log.Name())
			return fmt.Errorf("postgres has exited:\n%s", text)
		case <-time.After(50 * time.Millisecond):
		}
		if conn, err := pgx.Connect(ctx, s.URL); err == nil {
			return conn.Close(ctx)
		} else if ctx.Err() != nil {
			return err
		}
	}
}

// Close stops the server and removes its files.
func (s *Server) Close() error {
	if s.process != nil {
		_ = s.process.Signal(syscall.SIGQUIT)
		<-s.exited
	}
	return os.RemoveAll(s.dir)
}

func programs() (dir string, err error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path), nil
	}
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	return "", errors.New("install PostgreSQL, and put its initdb on the PATH")
}

// handOver gives dir to the user nobody if this is root, as whom PostgreSQL will not run. Otherwise it returns nil.
func handOver(dir string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return nil, err
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), listener.Close()
}
