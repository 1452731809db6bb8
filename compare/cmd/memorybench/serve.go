package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"rpkdb/compare/engine"
)

// A served is a running rpkdb serve, and its addresses.
type served struct {
	*exec.Cmd
	grpc, pg, http string
}

func serve(program, work, memory string) (*served, error) {
	s := &served{}
	for _, address := range []*string{&s.grpc, &s.pg, &s.http} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		*address = listener.Addr().String()
		listener.Close()
	}
	s.Cmd = exec.Command(program, "serve", "--db", filepath.Join(work, "db"), "--memory", memory, "--threads", "2", "--listen", s.grpc, "--pg", s.pg, "--http", s.http)
	log, err := s.StderrPipe()
	if err == nil {
		err = s.Start()
	}
	if err != nil {
		return nil, err
	}
	var said string
	for lines := bufio.NewScanner(log); lines.Scan(); said += lines.Text() + "\n" {
		if strings.HasPrefix(lines.Text(), "ready") {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return s, nil
		}
	}
	return nil, errors.Join(errors.New(said), s.Wait())
}

func (s *served) stop() error { return errors.Join(s.Process.Signal(syscall.SIGTERM), s.Wait()) }

func (s *served) load(ctx context.Context, dir string) error {
	if output, err := exec.CommandContext(ctx, s.Path, "tpch", "load", "--addr", s.grpc, dir).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

func (s *served) url() string { return "postgres://bench@" + s.pg + "/rpkdb?sslmode=disable" }

func (s *served) connect(ctx context.Context) (*engine.Wire, error) {
	return engine.Connect(ctx, s.url())
}

// numberAfter finds the line that starts with a word, and reads the next.
func numberAfter(text []byte, word string) (float64, error) {
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 1 && fields[0] == word {
			return strconv.ParseFloat(fields[1], 64)
		}
	}
	return 0, fmt.Errorf("no line starts with %s", word)
}

// peakMiB returns the most resident memory since it was last called.
func (s *served) peakMiB() (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Process.Pid))
	if err != nil {
		return 0, err
	}
	kib, err := numberAfter(status, "VmHWM:")
	const resetPeak = "5"
	return kib / 1024, errors.Join(err, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", s.Process.Pid), []byte(resetPeak), 0))
}

func (s *served) goroutines() (float64, error) {
	response, err := http.Get("http://" + s.http + "/metrics")
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err
	}
	return numberAfter(text, "go_goroutines")
}
