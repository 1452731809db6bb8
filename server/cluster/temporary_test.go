package cluster_test

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/queries/plan/plantest"
	"rpkdb/server/api"
	"rpkdb/server/cluster"
)

func TestTemporaryTablesGoWithTheirSessionOrItsNode(t *testing.T) {
	t.Parallel()
	c := start(t, 4, cluster.Config{Replicas: 3})
	execute(t, c.Nodes[0].DB, shop)
	settle(t, c)
	var closeLast func()
	for i, node := range c.Nodes {
		s, a := node.Server.NewSession(), new(plantest.Answer)
		check(t, s.Execute(t.Context(), fmt.Sprintf(`CREATE TEMP TABLE review AS SELECT * FROM review WHERE stars = %d;
			CREATE INDEX ON review ((cart + 1)); SELECT count(*), min(stars) FROM review, cart c WHERE c.id = 1`, i), a))
		if got := strings.Join(a.Texts, ""); got != fmt.Sprint("1800,", i) {
			t.Errorf("node %d read %s from its temporary table", i, got)
		}
		closeLast = s.Close
	}
	want(t, c.Nodes[1].DB, "SELECT count(*) FROM review", "[9000]")
	wantTables := func(count int) {
		t.Helper()
		eventually(t, func() error {
			if names := c.Nodes[0].Server.Current().TableNames(); len(names) != count {
				return fmt.Errorf("the tables are %q, and %d are wanted", names, count)
			}
			return nil
		})
	}
	wantTables(7)
	closeLast()
	wantTables(6)

	// These sessions never end, as after a crash.
	check(t, c.Nodes[2].Stop())
	check(t, c.Nodes[2].Start(t.Context()))
	wantTables(5)
	settle(t, c)
	_, err := c.Nodes[0].DB.API().RemoveNode(t.Context(), &api.RemoveNodeRequest{Node: c.Nodes[1].Address})
	check(t, err)
	check(t, c.Nodes[1].Stop())
	wantTables(4)
	wantEqualCopies(t, c.Nodes[0].DB)
}
