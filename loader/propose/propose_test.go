package propose

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb/loader/intake"
	"rpkdb/queries/parse"
)

// proposal takes the names and contents of a folder's files in turn.
func proposal(t *testing.T, files ...string) []*Table {
	t.Helper()
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(filepath.Join(dir, files[i]), []byte(files[i+1]), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	groups, err := intake.Find([]string{dir}, "", intake.Options{})
	if err != nil {
		t.Fatal(err)
	}
	tables, err := Tables(t.Context(), groups, false, intake.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return tables
}

func TestTypes(t *testing.T) {
	for values, want := range map[string]string{
		"1|-2":                                  "bigint NOT NULL",
		"1.0|":                                  "bigint",
		"1.5|1234.125":                          "numeric(18,3) NOT NULL",
		"1.234,5|(7,25)":                        "numeric(18,2) NOT NULL",
		"12345678901234567.5|1":                 "numeric(38,1) NOT NULL",
		"0.30000000000000004|1":                 "double precision NOT NULL",
		"1.5e-7|NaN":                            "double precision NOT NULL",
		"TRUE|false":                            "boolean NOT NULL",
		"13/01/2024|2 Feb 2024":                 "date NOT NULL",
		"2024-01-02|2024-01-02 3:04":            "timestamp NOT NULL",
		"2024-01-02T03:04:05Z|":                 "timestamptz",
		"09:30:00|1:15 PM":                      "time NOT NULL",
		"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|": "uuid",
		"|":                                     "text",
		// These only look like numbers or dates.
		"02134|90210":                           "text NOT NULL",
		"+15551234|+15551235":                   "text NOT NULL",
		"555 123 456|555 123 457":               "text NOT NULL",
		"192.168.100.200|192.168.100.201":       "text NOT NULL",
		"12345678901234567890123|1":             "text NOT NULL",
		"1.2.10|1.3.11":                         "text NOT NULL",
		"12E345|13E346":                         "text NOT NULL",
		"2024-01-02 10:00Z|2024-01-02 10:00":    "text NOT NULL",
		"2024-01-02 10:00 EST|2024-01-02 10:00": "text NOT NULL",
	} {
		first, second, _ := strings.Cut(values, "|")
		sql := SQL(proposal(t, "t.csv", "id;v\n1;"+first+"\n2;"+second+"\n"))
		if !strings.Contains(sql, "\n    v "+want+",\n") {
			t.Errorf("%s is not %s:\n%s", values, want, sql)
		}
	}
}

// keysOf describes the tables' keys and remarks, a line each.
func keysOf(tables []*Table) (lines string) {
	for _, t := range tables {
		lines += fmt.Sprintf("%s%v", t.Name, t.Names(t.PrimaryKey))
		for _, key := range t.ForeignKeys {
			lines += fmt.Sprintf(" %v>%s", t.Names(key.Columns), key.Target)
		}
		lines += strings.Join(append([]string{""}, t.Remarks...), "; ") + "\n"
	}
	return lines
}

func TestKeys(t *testing.T) {
	got := keysOf(proposal(t,
		"Order Lines.csv", "OrderID,Line No,SKU,Quantity\n1,1,a,1\n1,2,b,2\n2,1,b,1\n",
		"orders_2024.csv", "Export\n\nid;customer_id;clerk_id;ship_to\n1;10;1;DE\n;;;\n",
		"orders_2025.jsonl", `{"id":2,"customer_id":11.0,"clerk_id":9,"ship_to":"FR"}`+"\n"+`{"id":3,"clerk_id":2,"ship_to":"DE"}`,
		"customers.csv", "name,customer_id\nAnn,10\nBo,11\n",
		"clerks.tsv", "id\tmanager_id\tgrade\n1\t\t1\n2\t1\t2\n",
		"countries.csv", "code,name\nDE,Germany\nFR,France\n",
		"products.csv", "sku,size\na,1\nb,1\n",
		"visits.csv", "id,page\n1,x\n1,x\n",
		"README.md", "not data",
	))
	const want = `customers[customer_id]
countries[code]
orders[id] [customer_id]>customers [ship_to]>countries; clerk_id does not refer to clerks: 1 of its 3 different values have no row there
products[sku]
order_lines[order_id line_no] [order_id]>orders [sku]>products
clerks[id] [manager_id]>clerks
visits[]; id is not the primary key: some of its values are repeated
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestOneLateRowSpoilsAKey(t *testing.T) {
	var users, events strings.Builder
	for id := range sampleRows + 100 {
		fmt.Fprintf(&users, "%d\n", id)
		fmt.Fprintf(&events, "%d,%d\n", id, id/2)
	}
	for last, want := range map[string]string{
		"":        "users[id]\nevents[id] [user_id]>users\n",
		"7,3\n":   "users[id]\nevents[] [user_id]>users; id is not the primary key: some of its values are repeated\n",
		"-1,-1\n": "events[id]; user_id does not refer to users: 1 of its 32819 different values have no row there\nusers[id]\n",
	} {
		if got := keysOf(proposal(t, "users.csv", "id\n"+users.String(), "events.csv", "id,user_id\n"+events.String()+last)); got != want {
			t.Errorf("with %q:\n%s", last, got)
		}
	}
}

func TestNamesStayNames(t *testing.T) {
	sql := SQL(proposal(t, "select\n); DROP TABLE x; --.csv", "order,\"a\"\"); DROP TABLE y; --\",Größe (m²),2nd,Order,%\n1,2,3,4,5,6\n"))
	if statements, err := parse.Script(sql); err != nil || len(statements) != 1 {
		t.Errorf("%d statements, %v", len(statements), err)
	}
	for _, name := range []string{"TABLE select_drop_table_x (", ` "order" `, " a_drop_table_y ", ` "größe_m" `, ` "2nd" `, " order_2 ", " column_6 "} {
		if !strings.Contains(sql, name) {
			t.Errorf("no %s in:\n%s", name, sql)
		}
	}
	if got := Identifier(`a"b`); got != `"a""b"` {
		t.Errorf("got %s", got)
	}
}
