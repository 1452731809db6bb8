package server_test

import (
	"slices"
	"testing"

	"rpkdb/server"
)

// The series has no constant length, so the planner expects a hundred rows, and each operator starts out in memory.
func TestAnOperatorThatOutgrowsItsMemoryRepeatsNoCall(t *testing.T) {
	const rows = " FROM generate_series(1, (SELECT max(n) FROM (VALUES (60000)) v (n))) i"
	withNode(t, t.TempDir(), withGrant(1<<20), func(node *server.Node) {
		ask(t, node, "CREATE SEQUENCE calls")
		for _, sql := range []string{
			"SELECT i, max(nextval('calls'))" + rows + " GROUP BY i",
			"SELECT md5(i::text)" + rows + " WHERE nextval('calls') > 0 ORDER BY 1",
		} {
			if spilled := ask(t, node, "ALTER SEQUENCE calls RESTART; "+sql).SpilledBytes; spilled == 0 {
				t.Errorf("%s did not spill", sql)
			}
			if next := ask(t, node, "SELECT nextval('calls')").rows; !slices.Equal(next, []string{"60001"}) {
				t.Errorf("after %s, the sequence gives %v; want 60001", sql, next)
			}
		}
	})
}
