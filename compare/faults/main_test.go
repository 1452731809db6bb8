package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

// programVariable names the built rpkdb, and tells that the namespace has been entered.
const programVariable = "RPKDB_FAULTS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(programVariable) != "" {
		os.Exit(m.Run())
	}
	if err := runInNamespace(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runInNamespace() error {
	dir, err := os.MkdirTemp("", "rpkdb-faults-")
	if err != nil {
		return err
	}
	program, err := clustertest.Build(context.Background(), dir)
	if err == nil {
		args := []string{"--net", "sh", "-c", `ip link set lo up && exec "$@"`, "sh"}
		if os.Getuid() != 0 {
			args = append([]string{"--map-root-user"}, args...)
		}
		cmd := exec.Command("unshare", append(args, os.Args...)...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), programVariable+"="+program), os.Stdout, os.Stderr
		err = cmd.Run()
	}
	return errors.Join(err, os.RemoveAll(dir))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, dir string, nodes int, config cluster.Config) *clustertest.Cluster {
	c, err := clustertest.Start(t.Context(), nodes, clustertest.Options{Dir: dir, Network: "127.0.0", Program: os.Getenv(programVariable), Config: config})
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
		for _, n := range c.Nodes {
			if said := n.Log(); t.Failed() {
				t.Logf("the node at %s last said:\n%s", n.Address, said[max(0, len(said)-8000):])
			}
		}
	})
	must(t, err)
	return c
}
