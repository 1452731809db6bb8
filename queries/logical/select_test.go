package logical_test

import (
	"slices"
	"testing"

	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/logical"
)

func bindQuery(t *testing.T, sql string) *logical.Select {
	return sqltest.New(t, "CREATE TABLE city (id int PRIMARY KEY, size int); CREATE SEQUENCE a; CREATE SEQUENCE b").MustBind(t, sql).(*logical.Select)
}

func TestOriginLooksThroughGroupsAndNestedBlocks(t *testing.T) {
	query := bindQuery(t, "SELECT size, size + 1, count(*) FROM (SELECT size FROM city LIMIT 5) s GROUP BY size")
	if source, column := query.Origin(0); source == nil || source.Table.Name != "city" || column != 1 {
		t.Errorf("got column %d of %+v", column, source)
	}
	for _, computed := range []int{1, 2} {
		if source, _ := query.Origin(computed); source != nil {
			t.Errorf("output %d comes from %+v", computed, source)
		}
	}
}

func TestEachBlockVisitsAllPlacesOfAQuery(t *testing.T) {
	var limits []int64
	bindQuery(t, `SELECT (SELECT id FROM city LIMIT 2) FROM (SELECT id FROM city LIMIT 4) a
		LEFT JOIN city b ON b.id IN (SELECT id FROM city LIMIT 3) LIMIT 1`).EachBlock(func(q *logical.Select) { limits = append(limits, q.Limit) })
	if !slices.Equal(limits, []int64{1, 2, 3, 4}) {
		t.Errorf("got the blocks with the limits %v", limits)
	}
}

func TestVolatility(t *testing.T) {
	for _, c := range []struct {
		sql         string
		want        logical.Volatility
		interleaves bool
	}{
		{"SELECT now() FROM city", logical.Stable, false},
		{"SELECT 1 WHERE EXISTS (SELECT FROM city WHERE random() < size)", logical.Random, false},
		{"SELECT nextval('a'), nextval('b')", logical.Effectful, false},
		{"SELECT nextval('a'), nextval('public.a')", logical.Effectful, true},
		{"SELECT nextval('a'), lastval()", logical.Effectful, true},
	} {
		if query := bindQuery(t, c.sql); query.Volatility() != c.want || logical.Interleaves(query) != c.interleaves {
			t.Errorf("%s: got %d and %v", c.sql, query.Volatility(), logical.Interleaves(query))
		}
	}
}
