package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, nodes int, config cluster.Config) *clustertest.Cluster {
	options := clustertest.Options{Dir: t.TempDir(), Config: config, Server: server.Options{SplitRows: 1500, Threads: 2}}
	if config.TLS != nil {
		options.Network = "127.0.0"
	}
	c, err := clustertest.Start(t.Context(), nodes, options)
	t.Cleanup(func() { check(t, c.Close()) })
	check(t, err)
	return c
}

func settle(t *testing.T, c *clustertest.Cluster) *api.GetClusterResponse {
	t.Helper()
	status, err := c.Settle(t.Context())
	check(t, err)
	return status
}

// roles returns a settled cluster's leader and one of its followers.
func roles(t *testing.T, c *clustertest.Cluster) (leader, follower *clustertest.Node) {
	t.Helper()
	for _, seen := range settle(t, c).Nodes {
		node := c.Nodes[slices.IndexFunc(c.Nodes, func(n *clustertest.Node) bool { return n.Address == seen.Address })]
		if seen.Leader {
			leader = node
		} else {
			follower = node
		}
	}
	return leader, follower
}

func dialAs(t *testing.T, node *clustertest.Node, user, password string) *client.DB {
	db, err := client.Dial(node.Address, client.WithUser(user, password))
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

// eventually tries until try succeeds, or for two minutes.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil || time.Since(start) > 2*time.Minute {
			check(t, err)
			return
		}
	}
}

func execute(t *testing.T, db *client.DB, sql string) {
	t.Helper()
	_, err := db.Execute(t.Context(), sql)
	check(t, err)
}

// ask returns a query's rows, sorted.
func ask(t *testing.T, db *client.DB, sql string) (string, error) {
	rows, err := db.Query(t.Context(), sql)
	if err != nil {
		return "", err
	}
	return linesOf(rows)
}

func linesOf(rows *client.Rows) (_ string, err error) {
	defer rows.Close()
	var lines []string
	for rows.Next() && err == nil {
		values, places := make([]any, len(rows.Columns())), make([]any, len(rows.Columns()))
		for i := range values {
			places[i] = &values[i]
		}
		err = rows.Scan(places...)
		lines = append(lines, fmt.Sprint(values))
	}
	slices.Sort(lines)
	return strings.Join(lines, ""), errors.Join(err, rows.Err())
}

func want(t *testing.T, db *client.DB, sql, expected string) {
	t.Helper()
	if got, err := ask(t, db, sql); got != expected || err != nil {
		t.Fatalf("%s\n got %.300s, %v\nwant %.300s", sql, got, err, expected)
	}
}

func wantError(t *testing.T, err error, code sqlerr.Code, words string) {
	t.Helper()
	if sqlerr.CodeOf(err) != code || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %s %v, want %s and %q", sqlerr.CodeOf(err), err, code, words)
	}
}

func wantEqualCopies(t *testing.T, db *client.DB) {
	t.Helper()
	found, err := db.API().Check(t.Context(), &api.CheckRequest{})
	if err != nil || len(found.Differences) > 0 {
		t.Fatalf("check: %v %v", found.GetDifferences(), err)
	}
}

// shop has two colocated tables, and one that refers to them from afar.
const shop = `
	CREATE TABLE cart (id int PRIMARY KEY, colour text, note text, weight numeric);
	CREATE TABLE item (cart int REFERENCES cart ON DELETE CASCADE, line int, price int, PRIMARY KEY (cart, line));
	CREATE TABLE review (cart int REFERENCES cart ON DELETE SET NULL, stars int);
	CREATE INDEX ON item (price);
	INSERT INTO cart SELECT i, nullif('c' || i % 5, 'c0'), nullif(i::text || 'x', '77x'), nullif(i % 9, 0) * 1.5 FROM generate_series(1, 6000) i;
	INSERT INTO item SELECT c, l, c * l % 101 FROM generate_series(1, 6000) c, generate_series(1, 2) l;
	INSERT INTO review SELECT nullif(i * 37 % 6000, 0), i % 5 FROM generate_series(1, 9000) i`

const shopQuery = `
	SELECT colour, count(*), count(note), min(note), sum(weight), sum(price), sum(stars)
	FROM review r JOIN cart c ON r.cart = c.id JOIN item i ON i.cart = c.id WHERE stars > 0 AND price < 90 GROUP BY colour`
