package clients

import (
	"testing"

	"rpkdb/server/cluster/clustertest"
)

func TestThePythonExampleRuns(t *testing.T) {
	c, err := clustertest.Start(t.Context(), 1, clustertest.Options{Dir: t.TempDir()})
	defer func() { must(t, c.Close()) }()
	must(t, err)
	for range 2 {
		same(t, output(t, "python3", "../../examples/apply.py", c.Nodes[0].Address), "[2, 2, 1]\nrefused: 23503\n('blue', None)\n('red', 5)\n")
	}
}
