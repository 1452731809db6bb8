package engine

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// hyperLauncher starts Hyper as its API does, on a socket in the given directory, and keeps it until standard input ends.
const hyperLauncher = `
import sys
from tableauhyperapi import Connection, CreateMode, HyperProcess, Telemetry
with HyperProcess(Telemetry.DO_NOT_SEND_USAGE_DATA_TO_TABLEAU, parameters={"log_config": "", "default_database_version": "4"}) as hyper:
    Connection(hyper.endpoint, sys.argv[1], CreateMode.CREATE_AND_REPLACE).close()
    print(hyper.endpoint.connection_descriptor, flush=True)
    sys.stdin.read()
`

// A Hyper is a connection to a Hyper process of its own. Queries go straight to it, so that Python's time is not counted.
type Hyper struct {
	*Wire
	launcher *exec.Cmd
	stop     io.Closer
}

// StartHyper needs a python3 that has tableauhyperapi. Its database is a file in dir.
func StartHyper(ctx context.Context, dir string) (*Hyper, error) {
	path := filepath.Join(dir, "data.hyper")
	h := &Hyper{launcher: exec.Command("python3", "-c", hyperLauncher, path)}
	h.launcher.Stderr, h.launcher.Dir = os.Stderr, dir
	out, err := h.launcher.StdoutPipe()
	if err == nil {
		h.stop, err = h.launcher.StdinPipe()
	}
	if err == nil {
		err = h.launcher.Start()
	}
	if err != nil {
		return nil, err
	}
	endpoint, err := bufio.NewReader(out).ReadString('\n')
	if err == nil {
		// It has the form tab.domain://DIRECTORY/domain/NAME.
		socket := strings.Replace(strings.TrimPrefix(strings.TrimSpace(endpoint), "tab.domain://"), "/domain/", "/", 1)
		if err = os.Symlink(socket, filepath.Join(dir, ".s.PGSQL.5432")); err == nil {
			h.Wire, err = Connect(ctx, fmt.Sprintf("host='%s' port=5432 user=tableau_internal_user dbname='%s'", dir, path))
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting Hyper, which needs pip install tableauhyperapi: %w", err), h.stop.Close(), h.launcher.Wait())
	}
	return h, nil
}

// Load creates the tables, and tells Hyper of their keys, which it takes on trust.
func (h *Hyper) Load(ctx context.Context, data Data) error {
	script := strings.Split(data.widenedSchema(), ";")
	for _, table := range data.Tables {
		for _, file := range table.Files {
			script = append(script, fmt.Sprintf("COPY %s FROM '%s' WITH %s", table.Name, strings.ReplaceAll(file, "'", "''"), copyFormat(file)))
		}
	}
	table := ""
	for _, clause := range keyClauses.FindAllStringSubmatch(data.Schema, -1) {
		if clause[1] != "" {
			table = clause[1]
		} else {
			script = append(script, fmt.Sprintf("ALTER TABLE %s ADD ASSUMED %s", table, clause[0]))
		}
	}
	for _, statement := range script {
		if strings.TrimSpace(statement) == "" {
			continue
		}
		if err := h.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}

// Close ends the process.
func (h *Hyper) Close() error { return errors.Join(h.Wire.Close(), h.stop.Close(), h.launcher.Wait()) }
