package cluster_test

import (
	"path/filepath"
	"testing"

	"rpkdb/server/api"
	"rpkdb/server/cluster"
	"rpkdb/server/slt"
)

// Each script runs through another node than the one that then checks what it left.
func TestScriptsHoldOnThreeNodes(t *testing.T) {
	for _, name := range []string{"postgres/dialect", "postgres/recursive", "postgres/unique_targets", "postgres/deferred_keys", "own/unenforced_keys"} {
		for _, mode := range []string{"on", "off"} {
			t.Run(filepath.Base(name)+" with rpk "+mode, func(t *testing.T) {
				t.Parallel()
				c := start(t, 3, cluster.Config{Replicas: 2})
				check(t, slt.Run(t.Context(), "../testdata/"+name+".slt", slt.Sessions(t.Context(), c.Nodes[1].DB, "SET rpk = "+mode)))
				if found, err := c.Nodes[2].DB.API().Check(t.Context(), &api.CheckRequest{}); err != nil || len(found.Differences) > 0 {
					t.Errorf("check: %v %v", found.GetDifferences(), err)
				}
			})
		}
	}
}
