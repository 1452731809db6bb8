package cluster_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb"
	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
	"rpkdb/tpch"
)

// A twin is one node that is given the same statements as a cluster.
type twin struct {
	*testing.T
	*clustertest.Cluster
	alone *client.DB
}

func newTwin(t *testing.T, nodes int, config cluster.Config) twin {
	alone, err := rpkdb.Open(t.TempDir(), rpkdb.Options{})
	check(t, err)
	t.Cleanup(func() { check(t, alone.Close()) })
	return twin{t, start(t, nodes, config), alone}
}

func (t twin) execute(node int, sql string) {
	t.Helper()
	execute(t.T, t.alone, sql)
	execute(t.T, t.Nodes[node].DB, sql)
}

// agree asks each running node.
func (t twin) agree(sql string) {
	t.Helper()
	expected, err := ask(t.T, t.alone, sql)
	check(t, err)
	for _, n := range t.Nodes {
		if n.Running() {
			want(t.T, n.DB, sql, expected)
		}
	}
}

func TestFourNodesAnswerAsOneDoes(test *testing.T) {
	test.Parallel()
	const scale = 0.01
	t, dir, ctx := newTwin(test, 1, cluster.Config{Replicas: 2}), test.TempDir(), test.Context()
	check(t, tpch.Generate(ctx, dir, tpch.GenerateOptions{Scale: scale, RefreshSets: 2}))
	files, err := tpch.FindFiles(dir)
	check(t, err)
	load := client.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, client.TableFiles{Table: table, Files: files[table]})
	}
	for _, db := range []*client.DB{t.alone, t.Nodes[0].DB} {
		_, err := db.Load(ctx, load)
		check(t, err)
	}
	for range 3 {
		_, err := t.Add(ctx)
		check(t, err)
	}
	status, total := settle(test, t.Cluster), int64(0)
	for _, n := range status.Nodes {
		total += n.StoredBytes
	}
	for _, n := range status.Nodes {
		if share := float64(n.StoredBytes) / float64(total); share < 0.19 || share > 0.31 || !n.Voter {
			t.Errorf("node %d has %.2f of the copies: %v", n.Number, share, n)
		}
	}
	askAll := func(nodes ...int) {
		for number := 1; number <= tpch.QueryCount; number++ {
			query, err := tpch.Query(number, scale, nil)
			check(t, err)
			expected, err := ask(test, t.alone, query)
			check(t, err)
			want(test, t.Nodes[nodes[number%len(nodes)]].DB, query, expected)
		}
	}
	refresh := func(number, node int) {
		set, err := tpch.FindRefreshSet(dir, number)
		check(t, err)
		for _, db := range []*client.DB{t.alone, t.Nodes[node].DB} {
			_, err := set.Apply(ctx, db)
			check(t, err)
		}
	}
	askAll(0, 1, 2, 3)
	refresh(1, 2)
	check(t, t.Nodes[0].Stop())
	askAll(1, 2, 3)
	refresh(2, 3)
	t.execute(1, "VACUUM")
	check(t, t.Nodes[0].Start(ctx))
	settle(test, t.Cluster)
	askAll(3, 0)
	wantEqualCopies(test, t.Nodes[2].DB)
}

func TestANodeCatchesUpIsRebuiltAndIsRemoved(test *testing.T) {
	test.Parallel()
	t, ctx := newTwin(test, 4, cluster.Config{Replicas: 2, LogEntries: 16, LostAfter: 2 * time.Second}), test.Context()
	t.execute(1, shop)
	t.execute(2, "VACUUM")
	t.execute(3, "UPDATE cart SET colour = 'new', note = NULL WHERE id % 7 = 0; UPDATE review SET cart = 5 WHERE cart % 11 = 0")
	t.agree(shopQuery)

	// While it is away the log is compacted, and its splits go to the others.
	check(t, t.Nodes[3].Stop())
	for i := range 40 {
		t.execute(i%3, fmt.Sprint("DELETE FROM cart WHERE id = ", 100*i))
	}
	for settle(test, t.Cluster).ShortSplits > 0 {
		time.Sleep(100 * time.Millisecond)
	}
	_, err := rpkdb.Open(t.Nodes[3].Dir, rpkdb.Options{})
	wantError(test, err, sqlerr.NotInPrerequisiteState, "one node of a cluster")
	check(t, t.Nodes[3].Start(ctx))
	if status := settle(test, t.Cluster); status.Nodes[3].Splits == 0 {
		t.Errorf("the node that came back has no splits: %v", status)
	}
	t.agree(shopQuery)
	t.agree("SELECT * FROM item WHERE price = 7")
	wantEqualCopies(test, t.Nodes[3].DB)

	leader := 0
	for _, n := range settle(test, t.Cluster).Nodes {
		if n.Leader {
			leader = int(n.Number)
		}
	}
	other := t.Nodes[(leader+1)%4].DB
	_, err = other.API().RemoveNode(ctx, &api.RemoveNodeRequest{Node: t.Nodes[leader].Address})
	check(t, err)
	check(t, t.Nodes[leader].Stop())
	if status := settle(test, t.Cluster); len(status.Nodes) != 3 || status.ShortSplits > 0 {
		t.Errorf("after the leader's removal: %v", status)
	}
	t.agree(shopQuery)

	var backup bytes.Buffer
	check(t, other.Backup(ctx, &backup))
	execute(test, other, "DROP TABLE review, item, cart")
	check(t, other.Restore(ctx, &backup))
	t.agree(shopQuery)
	wantEqualCopies(test, other)
}

func TestWritersOnEveryNodeLoseNoUpdate(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{})
	execute(t, c.Nodes[1].DB, "CREATE TABLE counter (id int PRIMARY KEY, n int); CREATE TABLE tick (node int); INSERT INTO counter VALUES (1, 0)")
	var writers errgroup.Group
	for node, n := range c.Nodes {
		writers.Go(func() error {
			_, err := n.DB.Execute(t.Context(), fmt.Sprintf("CREATE TABLE own%d (a int); INSERT INTO own%[1]d VALUES (%[1]d)", node))
			for i := 0; i < 20 && err == nil; i++ {
				if _, err = n.DB.Execute(t.Context(), "UPDATE counter SET n = n + 1; INSERT INTO tick VALUES (1)"); err == nil {
					// Each request comes to every node, and applies once.
					_, err = n.DB.Apply(t.Context(), fmt.Sprint("request ", i), client.Insert("tick", client.Row{"node": 0}))
				}
			}
			return err
		})
	}
	check(t, writers.Wait())
	want(t, c.Nodes[2].DB, "SELECT n, (SELECT count(*) FROM tick), (SELECT sum(a) FROM (TABLE own0 UNION ALL TABLE own1 UNION ALL TABLE own2) o) FROM counter", "[60 80 3]")
	wantEqualCopies(t, c.Nodes[0].DB)
}

func TestWithoutAHolderOrAMajorityARequestFailsAndSaysWhy(t *testing.T) {
	t.Parallel()
	c := start(t, 3, cluster.Config{Replicas: 1})
	// The node that writes the blocks may keep some that it does not hold, so it is the one to go.
	execute(t, c.Nodes[0].DB, shop)
	execute(t, c.Nodes[0].DB, "VACUUM")
	settle(t, c)
	check(t, c.Nodes[0].Stop())
	if status := settle(t, c); status.MissingSplits == 0 {
		t.Fatalf("no split is missing: %v", status)
	}
	db := c.Nodes[1].DB
	_, err := ask(t, db, shopQuery)
	wantError(t, err, sqlerr.CannotConnectNow, "no node that is up holds a split")
	_, err = db.API().RemoveNode(t.Context(), &api.RemoveNodeRequest{Node: "0"})
	wantError(t, err, sqlerr.ObjectInUse, "the only copy")

	check(t, c.Nodes[2].Stop())
	_, err = db.Execute(t.Context(), "INSERT INTO review VALUES (NULL, 1)")
	wantError(t, err, sqlerr.CannotConnectNow, "cannot reach a majority")
}

func TestAnalyzeReachesEveryNode(t *testing.T) {
	c := start(t, 3, cluster.Config{})
	settle(t, c)
	execute(t, c.Nodes[0].DB, "CREATE TABLE item (id int PRIMARY KEY, price int); INSERT INTO item SELECT g, g % 10 * 99 FROM generate_series(1, 4000) g")
	execute(t, c.Nodes[0].DB, "VACUUM")
	expects := func(node int) bool {
		plan, err := ask(t, c.Nodes[node].DB, "EXPLAIN SELECT id FROM item WHERE price = 500")
		check(t, err)
		return strings.Contains(plan, "[expected 100]")
	}
	expects(1)
	execute(t, c.Nodes[0].DB, "UPDATE item SET price = 500 WHERE id % 40 = 0")
	if expects(1) {
		t.Fatal("a fortieth of the rows changed, and the sample was drawn again")
	}
	check(t, c.Nodes[2].Stop())
	execute(t, c.Nodes[0].DB, "BEGIN; CREATE TABLE private (id int); ANALYZE; ROLLBACK")
	if !expects(1) {
		t.Error("another node has kept its old statistics")
	}
}

// The key counts up, so its column has no stored block that could be on another node.
func TestPlanningReadsNoSampleFromOtherNodes(t *testing.T) {
	c := start(t, 1, cluster.Config{Replicas: 1})
	db := c.Nodes[0].DB
	execute(t, db, `CREATE TABLE item (id int PRIMARY KEY, price int, size int); CREATE TABLE sale (id int PRIMARY KEY, item int REFERENCES item);
		INSERT INTO item SELECT g, g * 7919 % 1000, g * 31 % 1000 FROM generate_series(1, 12000) g;
		INSERT INTO sale SELECT g, 1 + g * 7919 % 12000 FROM generate_series(1, 12000) g`)
	execute(t, db, "VACUUM")
	execute(t, db, "EXPLAIN SELECT 1 FROM item WHERE price < 100")
	_, err := c.Add(t.Context())
	check(t, err)
	sent := func() (total int64) {
		for _, node := range settle(t, c).GetNodes() {
			total += node.QueryBytes
		}
		return total
	}
	before := sent()
	execute(t, db, "EXPLAIN SELECT 1 FROM item JOIN sale ON item = item.id WHERE size < 100")
	planned := sent()
	want(t, db, "SELECT count(*) FROM item JOIN sale ON item = item.id WHERE size < 100", "[1200]")
	if ran := sent(); planned != before || ran == planned {
		t.Errorf("planning sent %d bytes, and running %d", planned-before, ran-planned)
	}
}
