package cluster_test

import (
	"fmt"
	"testing"

	"rpkdb/server/cluster"
	"rpkdb/server/slt"
)

func TestAVolatileValueIsTheSameOnEveryNode(t *testing.T) {
	c := start(t, 3, cluster.Config{Replicas: 1})
	execute(t, c.Nodes[0].DB, shop+"; CREATE SEQUENCE calls")
	settle(t, c)
	const items = " JOIN item ON item.cart = c.id"
	for _, settings := range []string{"SET rpk = on", "SET rpk = off", "SET rpk = off; SET exchange = repartition"} {
		session, err := slt.Sessions(t.Context(), c.Nodes[1].DB, settings)()
		check(t, err)
		for _, test := range []struct{ sql, want string }{
			{"SELECT count(DISTINCT token) FROM (SELECT id, gen_random_uuid() AS token FROM cart) c" + items, "6000"},
			{"SELECT count(DISTINCT (SELECT gen_random_uuid())) FROM cart c" + items, "1"},
			{"SELECT count(DISTINCT (SELECT gen_random_uuid() FROM cart WHERE id = item.cart)) FROM item", "12000"},
			{"SELECT DISTINCT count(*) FROM item WHERE cart IN (SELECT id FROM cart WHERE random() < 0.5) GROUP BY cart", "2"},
			{"SELECT count(DISTINCT n), max(n) - min(n) FROM (SELECT id, nextval('calls') AS n FROM cart) c" + items, "6000 5999"},
			{"SELECT count(*) FROM (SELECT nextval('calls') AS n, currval('calls') AS seen FROM cart c" + items + ") s WHERE n = seen", "12000"},
		} {
			if rows, _, err := session.Query(t.Context(), test.sql); err != nil || fmt.Sprint(rows) != "[["+test.want+"]]" {
				t.Errorf("after %s, %s\n got %v, %v\nwant %s", settings, test.sql, rows, err, test.want)
			}
		}
	}
}
