package cluster_test

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/cluster"
)

func TestAClusterStartsAgainWithAVacuumDue(test *testing.T) {
	test.Parallel()
	t := newTwin(test, 3, cluster.Config{Replicas: 2})
	t.execute(0, shop)
	t.execute(0, "VACUUM")
	t.execute(1, "UPDATE cart SET colour = 'new' WHERE id % 6 = 0")
	for _, n := range t.Nodes {
		check(t, n.Stop())
	}
	// The changes now fill their share of memory, so each node finds a vacuum due as it opens.
	t.Server.MemoryBytes = 256 << 10
	for _, n := range t.Nodes {
		check(t, n.Start(t.Context()))
	}
	settle(test, t.Cluster)
	t.agree("SELECT colour, count(*) FROM cart WHERE id < 60 GROUP BY colour")
}

func TestAWipedNodeServesNothingOnceItsPeersFindIt(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	wiped, other := c.Nodes[0], c.Nodes[1]
	execute(t, other.DB, "CREATE TABLE t AS SELECT 1 AS a")
	check(t, wiped.Stop())
	check(t, os.RemoveAll(wiped.Dir))
	check(t, wiped.StartAlone(t.Context()))
	wantError(t, wiped.AwaitFailure(), sqlerr.NotInPrerequisiteState, "rpkdb cluster remove 0")
	// It remembers, since its peers may be down at its next start.
	wantError(t, wiped.StartAlone(t.Context()), sqlerr.NotInPrerequisiteState, "nothing is served here")

	settle(t, c)
	_, err := other.DB.API().RemoveNode(t.Context(), &api.RemoveNodeRequest{Node: "0"})
	check(t, err)
	check(t, wiped.Start(t.Context()))
	settle(t, c)
	check(t, wiped.Stop())
	check(t, wiped.StartAlone(t.Context()))
	settle(t, c)
	want(t, wiped.DB, "TABLE t", "[1]")
}

func TestWipedNodesThatHaveFoundEachOtherStillYield(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	for _, n := range c.Nodes {
		check(t, n.Stop())
	}
	for _, n := range c.Nodes[:2] {
		check(t, os.RemoveAll(n.Dir))
		check(t, n.Start(t.Context()))
	}
	check(t, c.Nodes[2].StartAlone(t.Context()))
	for _, n := range c.Nodes[:2] {
		wantError(t, n.AwaitFailure(), sqlerr.NotInPrerequisiteState, "nothing is served here")
	}
}

func TestLargeEntriesDoNotFillTheDisk(t *testing.T) {
	t.Parallel()
	const entries, entryBytes = 48, 1 << 20
	c := start(t, 2, cluster.Config{LogBytes: 2 * entryBytes})
	db := c.Nodes[0].DB
	execute(t, db, "CREATE TABLE t (text text)")
	var noise strings.Builder
	for noise.Len() < entryBytes {
		noise.WriteString(rand.Text())
	}
	for range entries {
		_, err := db.Execute(t.Context(), "TRUNCATE t; INSERT INTO t VALUES ($1)", noise.String())
		check(t, err)
	}
	for _, n := range c.Nodes {
		eventually(t, func() error {
			var total int64
			err := filepath.Walk(filepath.Join(n.Dir, "raft"), func(_ string, info fs.FileInfo, err error) error {
				if err == nil {
					total += info.Size()
				}
				return err
			})
			if total > entries*entryBytes/2 {
				return fmt.Errorf("the log takes %d bytes", total)
			}
			return err
		})
	}
}
