package distributed_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/distributed"
	"rpkdb/partition"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
	"rpkdb/tpch"
)

const clusterNodes, scale = 4, 0.05

// A failingCluster is nodes over one store, of which one is lost at a chosen call. Real nodes cannot be killed so precisely.
type failingCluster struct {
	version *partition.Version
	tasks   [clusterNodes]distributed.Node

	mu sync.Mutex
	// The node victim answers so many more calls.
	victim, left int
	calls        int
}

type member struct {
	*failingCluster
	self int
}

func (m member) Self() int { return m.self }

func (m member) Live() partition.Nodes { return 1<<clusterNodes - 1 }

func (m member) Call(ctx context.Context, node int, request []byte) ([]byte, error) {
	m.mu.Lock()
	if node == m.victim {
		m.left, m.calls = m.left-1, m.calls+1
	}
	lost := node == m.victim && m.left < 0
	if m.mu.Unlock(); lost {
		return nil, sqlerr.New(sqlerr.ConnectionFailure, "lost")
	}
	return m.tasks[node].Serve(ctx, m.version, member{m.failingCluster, node}, 1, request)
}

// noLoss is more calls than any query makes.
const noLoss = 1 << 30

// ask returns the sorted rows of a query, and the number of calls that the victim got.
func ask(t *testing.T, v *partition.Version, sql string, options plan.Options, victim, left int) (rows []string, calls int) {
	t.Helper()
	c := &failingCluster{version: v, victim: victim, left: left}
	options.Nodes = clusterNodes
	rows, stats := plantest.Plan(t, v, sql, options).Run(t, distributed.Scheduler{Cluster: member{c, 0}, Node: &c.tasks[0]}, jobs.Options{})
	if left == noLoss && len(stats.RowsByNode) == 0 {
		t.Errorf("no task was handed out for %s", sql)
	}
	slices.Sort(rows)
	c.mu.Lock()
	defer c.mu.Unlock()
	return rows, c.calls
}

func TestAQueryOutlivesALostNode(t *testing.T) {
	v, splits := plantest.TPCH(t, scale, 30_000).Current(), 0
	placed := map[*partition.Split]partition.Nodes{}
	for _, table := range v.Tables() {
		for _, s := range table.Splits {
			splits++
			placed[s] = partition.Node(splits%clusterNodes) | partition.Node((splits+1)%clusterNodes)
		}
	}
	v = v.WithHolders(func(s *partition.Split) partition.Nodes { return placed[s] })

	queries := []string{
		"SELECT l_shipdate, count(*) FROM lineitem a JOIN (SELECT l_shipdate, avg(l_tax) t FROM lineitem GROUP BY 1) b USING (l_shipdate) WHERE l_tax > t GROUP BY 1",
		"SELECT l_orderkey, l_comment FROM lineitem WHERE l_quantity < 12",
		"SELECT l_partkey, count(DISTINCT l_tax), min(l_comment), string_agg(l_shipmode, '' ORDER BY l_shipmode) FROM lineitem WHERE l_tax < 0.02 GROUP BY 1",
		"SELECT o_orderkey, rank() OVER (ORDER BY o_totalprice) FROM orders ORDER BY 2 DESC, 1 LIMIT 9 OFFSET 4",
	}
	for _, number := range []int{3, 10, 15, 22} {
		sql, err := tpch.Query(number, scale, nil)
		if err != nil {
			t.Fatal(err)
		}
		queries = append(queries, sql)
	}
	random := rand.New(rand.NewPCG(5, 6))
	for _, sql := range queries {
		want := plantest.Sorted(t, v, sql)
		for _, options := range []plan.Options{{}, {NoRPK: true}, {NoRPK: true, Exchange: plan.Broadcast}, {NoRPK: true, Exchange: plan.Repartition}} {
			victim := 1 + random.IntN(clusterNodes-1)
			whole, calls := ask(t, v, sql, options, victim, noLoss)
			left := random.IntN(calls + 1)
			if cut, _ := ask(t, v, sql, options, victim, left); !slices.Equal(whole, want) || !slices.Equal(cut, want) {
				t.Errorf("%d rows, and %d if node %d is lost after %d calls; want %d, with %+v:\n%s", len(whole), len(cut), victim, left, len(want), options, sql)
			}
		}
	}
}

func TestJoinsOnACluster(t *testing.T) {
	v := plantest.Made(t, plantest.JoinTables).Current().WithHolders(func(*partition.Split) partition.Nodes { return partition.Node(1) | partition.Node(2) })
	for _, c := range plantest.JoinCases() {
		// A seek hands out no task, which ask would report of noLoss itself.
		if got, _ := ask(t, v, c.SQL, plan.Options{}, 1, noLoss-1); !slices.Equal(got, c.Want) {
			t.Errorf("%s: %d rows, which are not the %d wanted", c.Name, len(got), len(c.Want))
		}
	}
}
