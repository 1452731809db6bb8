package cluster_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb"
	"rpkdb/server"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
)

func TestRecoveryKeepsWhatIsLeftAndNamesTheRest(test *testing.T) {
	test.Parallel()
	t, ctx := newTwin(test, 3, cluster.Config{Replicas: 2, LogEntries: 16}), test.Context()
	t.execute(0, shop+"; CREATE VIEW heavy AS SELECT id FROM cart WHERE weight > 10; CREATE TABLE small AS SELECT 1 AS a")
	t.execute(1, "VACUUM")
	t.execute(2, "UPDATE cart SET colour = 'new' WHERE id % 7 = 0; DELETE FROM cart WHERE id % 100 = 1; INSERT INTO cart (id) VALUES (0), (7000)")
	for _, db := range []*client.DB{t.alone, t.Nodes[0].DB} {
		_, err := db.Apply(ctx, "once", client.Insert("small", client.Row{"a": 2}))
		check(t, err)
	}
	settle(test, t.Cluster)
	for _, n := range t.Nodes {
		check(t, n.Stop())
	}
	tables := []string{"cart", "item", "review", "small"}
	rowsOf := func(db *client.DB, table string) []string {
		rows, err := ask(test, db, "TABLE "+table)
		check(t, err)
		return strings.SplitAfter(rows, "]")
	}
	recovered := func(survivors ...string) (*client.DB, cluster.Recovery) {
		dir := t.TempDir()
		recovery, err := server.Recover(ctx, dir, survivors, t.Server)
		check(t, err)
		db, err := rpkdb.Open(dir, rpkdb.Options{})
		check(t, err)
		t.Cleanup(func() { check(t, db.Close()) })
		wantEqualCopies(test, db)
		return db, recovery
	}

	whole, recovery := recovered(t.Nodes[0].Dir, t.Nodes[2].Dir)
	if !recovery.HasAllCommits || len(recovery.Losses) > 0 {
		t.Errorf("from two nodes of three: %+v", recovery)
	}
	for _, table := range append(tables, "heavy") {
		want(test, whole, "TABLE "+table, strings.Join(rowsOf(t.alone, table), ""))
	}

	var lost, droppedKeys int64
	for _, n := range t.Nodes {
		part, recovery := recovered(n.Dir)
		if recovery.HasAllCommits {
			t.Error("one node of three cannot know of all commits")
		}
		lacks := map[string]int64{}
		for _, loss := range recovery.Losses {
			lacks[loss.Table], lost, droppedKeys = loss.Rows, lost+loss.Rows, droppedKeys+int64(len(loss.ForeignKeys))
			if hasKey := loss.Table != "review"; (len(loss.Gaps) > 0) != (hasKey && loss.Rows > 0) {
				t.Errorf("%+v", loss)
			}
		}
		for _, table := range tables {
			left := map[string]int{}
			all, kept := rowsOf(t.alone, table), rowsOf(part, table)
			for _, row := range all {
				left[row]++
			}
			for _, row := range kept {
				if left[row]--; left[row] < 0 {
					t.Fatalf("%s never had the row %s", table, row)
				}
			}
			if int64(len(all)-len(kept)) != lacks[table] {
				t.Errorf("%s has %d rows of %d, and is said to lack %d", table, len(kept), len(all), lacks[table])
			}
		}
		// What awaited the vacuum is on every node, and so are the receipts.
		_, err := part.Apply(ctx, "once", client.Insert("small", client.Row{"a": 2}))
		check(t, err)
		want(test, part, "SELECT id FROM cart WHERE id IN (0, 7000) UNION ALL TABLE small", "[0][1][2][7000]")
	}
	if lost == 0 || droppedKeys == 0 {
		t.Errorf("the single nodes lost %d rows and %d keys", lost, droppedKeys)
	}

	// The survivors are still their cluster's.
	for _, n := range t.Nodes {
		check(t, n.Start(ctx))
	}
	settle(test, t.Cluster)
	t.agree(shopQuery)
}

func TestARecoveredDatabaseYieldsOnlyToAMajority(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	execute(t, c.Nodes[0].DB, "CREATE TABLE t AS SELECT 1 AS a")
	for _, n := range c.Nodes {
		check(t, n.Stop())
	}
	successor, dir := c.Nodes[0], filepath.Join(t.TempDir(), "new")
	_, err := server.Recover(t.Context(), dir, []string{successor.Dir}, c.Server)
	check(t, err)
	successor.Dir = dir
	check(t, successor.StartAlone(t.Context()))
	check(t, c.Nodes[1].StartAlone(t.Context()))
	// Asking for the status makes the old node ping, and so claim.
	_, err = c.Nodes[1].Server.Member().Status(t.Context())
	check(t, err)
	check(t, successor.Await(t.Context()))
	want(t, successor.DB, "TABLE t", "[1]")
	if _, err := os.Stat(filepath.Join(dir, "CLAIMED")); err == nil {
		t.Fatal("it has yielded to one node of three")
	}

	check(t, c.Nodes[2].StartAlone(t.Context()))
	if err := successor.AwaitFailure(); !strings.Contains(fmt.Sprint(err), "nothing is served here") {
		t.Errorf("with its old cluster back, it ended with %v", err)
	}
}
