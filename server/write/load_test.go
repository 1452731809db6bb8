package write_test

import (
	"io"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/rpk"
	"rpkdb/server"
	"rpkdb/server/write"
)

// The references are loaded before their targets, both as blocks into empty tables and as rows into others.
func TestALoadLeavesAndAdoptsOrphansAsItsKeyAllows(t *testing.T) {
	const items, someCarts, allCarts = "1|10|\n2|30|\n3|20|\n4|30|\n", "10|\n20|\n", "10|\n20|\n30|\n"
	for _, c := range []struct {
		key, carts string
		code       sqlerr.Code
		orphans    int64
	}{
		{"NOT ENFORCED", someCarts, "", 2},
		{"INITIALLY DEFERRED", allCarts, "", 0},
		{"INITIALLY DEFERRED", someCarts, sqlerr.ForeignKeyViolation, 0},
		{"INITIALLY DEFERRED NOT VALID", someCarts, sqlerr.ForeignKeyViolation, 0},
		{"DEFERRABLE", allCarts, sqlerr.ForeignKeyViolation, 0},
		{"NOT VALID", allCarts, sqlerr.ForeignKeyViolation, 0},
	} {
		for _, rows := range []string{"", "INSERT INTO cart VALUES (0); INSERT INTO item VALUES (0, 0)"} {
			node, err := server.Open(t.TempDir(), server.Options{Create: true, SplitRows: 2})
			check(t, err)
			check(t, node.NewSession().Execute(t.Context(), "CREATE TABLE cart (id numeric UNIQUE); CREATE TABLE item (id int, cart int);"+
				"ALTER TABLE item ADD FOREIGN KEY (cart) REFERENCES cart (id) "+c.key+";"+rows, new(integers)))
			_, _, err = node.Writes().Autocommit(t.Context(), write.Request{}, func(txn *write.Txn) (_ []byte, err error) {
				for _, file := range [][2]string{{"item", items}, {"cart", c.carts}} {
					open := func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(file[1])), nil }
					if _, err = txn.Load(t.Context(), file[0], write.Files{Names: []string{"rows.tbl"}, Open: open}); err != nil {
						break
					}
				}
				return nil, err
			})
			v, release := node.Snapshot()
			differences, failure := rpk.Verify(t.Context(), v, 1, 1<<20)
			orphans := v.Orphans(v.Schema("item").ForeignKeys[0])
			if check(t, failure); (err == nil) != (c.code == "") || err != nil && sqlerr.CodeOf(err) != c.code || orphans != c.orphans || len(differences) > 0 {
				t.Errorf("%+v after %q: %v, with %d orphans and %q", c, rows, err, orphans, differences)
			}
			release()
			check(t, node.Close())
		}
	}
}
