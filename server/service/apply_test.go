package service

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

type row = client.Row

func TestApplyIsAtomicAcrossTables(t *testing.T) {
	bothWays(t, func(s *site) {
		changes := []client.Change{
			client.Insert("shop", row{"id": 4}),
			client.Insert("sale", row{"shop": 4, "n": 1, "price": 1}, row{"shop": 1, "n": 1, "price": 2.5}, row{"shop": 1, "n": 2, "price": "3.125"}),
			client.Update("sale", row{"n": 1, "shop": 4}, row{"shop": 2, "price": nil}),
			client.Update("sale", row{"n": 9, "shop": 9}, row{"price": 0}),
			client.Delete("sale", row{"shop": 1}, row{"shop": 1}, row{"shop": 7}),
			client.Delete("shop", row{"id": 1}, row{"id": 3}, row{"id": 3}, row{"id": 7}),
			client.Delete("shop"),
		}
		_, err := s.db.Apply(s.Context(), "", append(changes, client.Delete("shop", row{"id": 2}))...)
		s.refused(err, codes.FailedPrecondition, "23503", "id = 2 of shop is still referred to")
		const all = "SELECT id, name, n, price FROM shop LEFT JOIN sale ON shop = id ORDER BY id"
		s.holds(all, "1,north,<nil>,<nil>; 2,south,<nil>,<nil>; 3,east,<nil>,<nil>")
		if rows := must(s.db.Apply(s.Context(), "", changes...)); !slices.Equal(rows, []int64{1, 3, 1, 0, 2, 2, 0}) {
			s.Errorf("changed %v rows", rows)
		}
		s.holds(all, "2,south,1,<nil>; 4,new,<nil>,<nil>")
	})
}

func TestApplyTakesChangesInAnyOrder(t *testing.T) {
	s := served(t)
	const all = "SELECT id, name, n, price FROM shop JOIN sale ON shop = id ORDER BY id, n"
	rows := must(s.db.Apply(t.Context(), "",
		client.Upsert("sale", row{"shop": 8, "n": 1, "price": 1}, row{"shop": 1, "n": 1, "price": 2}, row{"shop": 9, "n": 1, "price": 3}, row{"shop": 7, "n": 1, "price": 3}),
		client.Upsert("sale", row{"shop": 8, "n": 1, "price": 4}, row{"shop": 8, "n": 2, "price": 5}),
		client.Update("sale", row{"shop": 9, "n": 1}, row{"n": 6}),
		client.Delete("sale", row{"shop": 7}),
		client.Upsert("shop", row{"id": 1}, row{"id": 8}, row{"id": 9})))
	if !slices.Equal(rows, []int64{4, 2, 1, 1, 3}) {
		t.Errorf("changed %v rows", rows)
	}
	s.holds(all, "1,north,1,2.00; 8,new,1,4.00; 8,new,2,5.00; 9,new,6,3.00")
	must(s.db.Apply(t.Context(), "", client.Delete("shop", row{"id": 8}, row{"id": 9}), client.Update("sale", row{"shop": 9, "n": 6}, row{"n": 7}),
		client.Delete("sale", row{"shop": 8}), client.Upsert("shop", row{"id": 9, "name": "back"})))
	s.holds(all, "1,north,1,2.00; 9,back,7,3.00")
	s.refused(errOf(s.db.Apply(t.Context(), "", client.Upsert("sale", row{"shop": 5, "n": 1}), client.Update("sale", row{"shop": 5, "n": 1}, row{"n": 2}))),
		codes.FailedPrecondition, "23503", "shop = 5")
	s.refused(errOf(s.db.Apply(t.Context(), "", client.Upsert("shop", row{"id": 1}, row{"id": 1}))), codes.InvalidArgument, "21000", "twice")
	s.refused(errOf(s.db.Apply(t.Context(), "", client.Upsert("sale", row{"shop": 1, "price": 1}))), codes.InvalidArgument, "22023", "is (shop, n)")
	if found := must(s.api.Check(t.Context(), &api.CheckRequest{})); len(found.Differences) > 0 {
		t.Error(found.Differences)
	}
}

func TestApplyNamesWhatIsWrong(t *testing.T) {
	s := served(t)
	s.run("CREATE TABLE coin (worth numeric(3,2) PRIMARY KEY); INSERT INTO coin VALUES (0.01); CREATE TABLE heap (n int); CREATE VIEW v AS TABLE shop")
	insert := func(table string, rows *api.NamedRows) *api.Change {
		return &api.Change{Table: table, Kind: &api.Change_Insert_{Insert: &api.Change_Insert{Rows: rows}}}
	}
	update := func(table string, keys, values *api.NamedRows) *api.Change {
		return &api.Change{Table: table, Kind: &api.Change_Update_{Update: &api.Change_Update{Keys: keys, Values: values}}}
	}
	remove := func(table string, keys *api.NamedRows) *api.Change {
		return &api.Change{Table: table, Kind: &api.Change_Delete_{Delete: &api.Change_Delete{Keys: keys}}}
	}
	for want, change := range map[string]*api.Change{
		`42P01 table "" does not`:         {},
		"22023 none of insert":            {Table: "shop"},
		"42809 is a view":                 insert("v", nil),
		"22023 2 names for 1 columns":     insert("shop", named("id name", ints(5))),
		`42703 column "ID"`:               insert("shop", named("ID", ints(5))),
		"42701 more than once":            insert("shop", named("id id", ints(5), ints(5))),
		"22023 first column has 2":        insert("shop", named("id name", ints(5, 6), texts("a"))),
		"22023 nulls has 1":               insert("shop", named("id", &api.Values{Ints: []int64{5, 6}, Nulls: []bool{false}})),
		"22023 exactly one of":            insert("shop", named("id", &api.Values{Ints: []int64{5}, Texts: []string{"5"}})),
		"22023 hold its 1 values":         insert("shop", named("id", &api.Values{Nulls: []bool{false}})),
		"42804 the type integer":          insert("shop", named("id", &api.Values{Doubles: []float64{5}})),
		`22003 column "id": row 2`:        insert("shop", named("id", ints(5, 1<<31))),
		`22001 column "name": row 1`:      insert("shop", named("id name", ints(5), texts("toolong"))),
		"23502 id":                        insert("shop", named("id", &api.Values{Nulls: []bool{true}})),
		"22023 is (shop, n)":              update("sale", named("shop", ints(1)), named("price", ints(1))),
		"22023 at least one column":       update("shop", named("id", ints(1)), nil),
		"22023 2 keys, but 1":             update("shop", named("id", ints(1, 2)), named("name", texts("a"))),
		"21000 id = 1 is there twice":     update("shop", named("id", ints(1, 1)), named("name", texts("a", "b"))),
		"22023 the keys name (n)":         remove("sale", named("n", ints(1))),
		"22023 cannot be NULL":            remove("shop", named("id", &api.Values{Nulls: []bool{true}})),
		"22023 0.005 has more digits":     remove("coin", named("worth", texts("0.005"))),
		`55000 "heap" has no primary key`: remove("heap", named("n", ints(1))),
	} {
		_, err := s.api.Apply(t.Context(), &api.ApplyRequest{Changes: []*api.Change{insert("shop", named("id", ints(50))), change}})
		if state, text, _ := strings.Cut(want, " "); string(sqlerr.CodeOf(err)) != state || !strings.Contains(err.Error(), text) {
			t.Errorf("got %s %v, want %s", sqlerr.CodeOf(err), err, want)
		}
	}
	s.holds("SELECT count(*), (SELECT count(*) FROM coin) FROM shop", "3,1")
}

func TestRequestIDAppliesOnce(t *testing.T) {
	s := served(t)
	s.run("CREATE TABLE log (n int)")
	request := &api.ExecuteRequest{Sql: "INSERT INTO log VALUES (1), (2); SELECT 1", RequestId: "one"}
	var group errgroup.Group
	var first atomic.Int32
	for range 8 {
		group.Go(func() error {
			response, err := s.api.Execute(t.Context(), request)
			if !response.GetRepeated() {
				first.Add(1)
			}
			if err == nil && (len(response.Summaries) != 2 || response.Summaries[0].Tag != "INSERT 0 2" || response.Summaries[0].Rows != 2) {
				return fmt.Errorf("got %v", response)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil || first.Load() != 1 {
		t.Errorf("%d calls were the first (%v)", first.Load(), err)
	}
	three := client.Insert("log", row{"n": 3})
	s.refused(errOf(s.db.Apply(t.Context(), "one", three)), codes.InvalidArgument, "22023", "another request")
	s.refused(errOf(s.db.Apply(t.Context(), "two", three, client.Insert("shop", row{"id": 1}))), codes.AlreadyExists, "23505", "")
	s.refused(errOf(s.db.Apply(t.Context(), strings.Repeat("x", 129), three)), codes.ResourceExhausted, "54000", "128")
	s.refused(errOf(s.api.Execute(t.Context(), &api.ExecuteRequest{Sql: "BEGIN; COMMIT", RequestId: "two"})), codes.InvalidArgument, "22023", "BEGIN")
	s.refused(s.db.Transact(t.Context(), func(tx *client.Session) error { return errOf(tx.Apply(t.Context(), "two", three)) }), codes.FailedPrecondition, "25001", "")
	for range 2 {
		if rows := must(s.db.Apply(t.Context(), "two", three)); !slices.Equal(rows, []int64{1}) {
			t.Errorf("changed %v rows", rows)
		}
	}
	s.holds("SELECT n FROM log ORDER BY n", "1; 2; 3")
}

// pages reads all of a lookup, and calls between after each page but the last.
func (s *site) pages(request *api.LookupReferencesRequest, between func()) (lines []string) {
	for {
		page := must(s.api.LookupReferences(s.Context(), request))
		size := 0
		for _, list := range page.Lists {
			size += max(1, list.References.Len())
			if list.Length == 0 {
				lines = append(lines, fmt.Sprintf("%d %s none", list.KeyIndex, list.Table))
			}
			for _, key := range list.References.Columns[len(list.References.Columns)-1].Ints {
				lines = append(lines, fmt.Sprintf("%d %s %d", list.KeyIndex, list.Table, key))
			}
		}
		if size > int(request.PageSize) {
			s.Errorf("a page of %d holds %d", request.PageSize, size)
		}
		if request.PageToken = page.NextPageToken; request.PageToken == "" {
			return lines
		}
		between()
	}
}

func TestLookupReferencesPages(t *testing.T) {
	s := served(t)
	s.run(`INSERT INTO sale VALUES (1, 30), (1, 10), (1, 20), (3, 5); CREATE TABLE clerk (id int PRIMARY KEY, shop int REFERENCES shop);
		INSERT INTO clerk VALUES (8, 3), (7, 3)`)
	lookup := func(size int32) *api.LookupReferencesRequest {
		return &api.LookupReferencesRequest{Table: "shop", Keys: named("id", ints(3, 9, 1, 2)), PageSize: size}
	}
	const want = "0 clerk 7, 0 clerk 8, 0 sale 5, 2 clerk none, 2 sale 10, 2 sale 20, 2 sale 30, 3 clerk none, 3 sale none"
	for size := int32(1); size <= 10; size++ {
		if got := strings.Join(s.pages(lookup(size), func() {}), ", "); got != want {
			t.Errorf("in pages of %d: %s", size, got)
		}
	}
	// Rows that come and go before the cursor, and a vacuum that moves all, repeat and hide nothing.
	got := s.pages(lookup(5), func() { s.run("INSERT INTO sale VALUES (1, 1); DELETE FROM sale WHERE n = 10"); s.run("VACUUM") })
	if got := strings.Join(got, ", "); got != want {
		t.Errorf("beside a writer: %s", got)
	}
	other := lookup(1)
	other.PageToken, other.Keys = must(s.api.LookupReferences(t.Context(), other)).NextPageToken, named("id", ints(1))
	s.refused(errOf(s.api.LookupReferences(t.Context(), other)), codes.InvalidArgument, "22023", "page_token")
	s.refused(errOf(s.api.LookupReferences(t.Context(), lookup(100_001))), codes.InvalidArgument, "22023", "page_size")
	s.refused(errOf(s.api.LookupReferences(t.Context(), &api.LookupReferencesRequest{Table: "clerk", Keys: named("id", ints(7))})), codes.InvalidArgument, "42809", "no RPK table")

	s.run("INSERT INTO sale SELECT 2, i FROM generate_series(1, 25000) i")
	next := int64(1)
	for reference, err := range s.db.References(t.Context(), "shop", row{"id": 2}) {
		if must(reference, err).Key["n"] != next {
			t.Fatalf("reference %d is %v", next, reference)
		}
		next++
	}
	if next != 25001 {
		t.Errorf("the list ended before %d", next)
	}
}
