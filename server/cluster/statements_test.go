package cluster_test

import (
	"testing"

	"rpkdb/server/cluster"
	"rpkdb/server/slt"
)

func TestRecursionAndMergeReachEveryNodesRows(t *testing.T) {
	c := start(t, 3, cluster.Config{Replicas: 1})
	execute(t, c.Nodes[0].DB, `CREATE TABLE node (id int PRIMARY KEY, parent int REFERENCES node, depth int);
		INSERT INTO node SELECT n, nullif(n / 2, 0) FROM generate_series(1, 16383) n`)
	execute(t, c.Nodes[0].DB, "VACUUM")
	settle(t, c)
	const levels = "WITH RECURSIVE t AS (SELECT id, 0 AS d FROM node WHERE parent IS NULL UNION ALL SELECT n.id, d + 1 FROM node n JOIN t ON n.parent = t.id)"
	for _, node := range c.Nodes {
		want(t, node.DB, levels+" SELECT count(*) + max(d) FROM t", "[16396]")
	}
	want(t, c.Nodes[1].DB, levels+`, m AS (MERGE INTO node USING t ON t.id = node.id WHEN MATCHED AND d < 13 THEN UPDATE SET depth = d WHEN MATCHED THEN DELETE
		RETURNING merge_action()) SELECT count(*) FROM m WHERE merge_action = 'DELETE'`, "[8192]")
	want(t, c.Nodes[2].DB, "SELECT count(*) FROM node WHERE 2 ^ depth <= id AND id < 2 ^ (depth + 1)", "[8191]")
}

func TestRowLocksConflictAcrossNodes(t *testing.T) {
	c, connections := start(t, 3, cluster.Config{}), 0
	check(t, slt.Run(t.Context(), "../testdata/own/row_locks.slt", func() (slt.Conn, error) {
		connections++
		return slt.Sessions(t.Context(), c.Nodes[connections%len(c.Nodes)].DB, "SET rpk = on")()
	}))
}
