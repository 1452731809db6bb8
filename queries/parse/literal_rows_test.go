package parse

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

// spell writes out a tree with its positions, and with all the rows of each VALUES.
func spell(t *testing.T, out *strings.Builder, n *Node) {
	fmt.Fprint(out, "(", n.Field, " ", n.Kind, " ", n.Text, " ", n.Position)
	rows := 0
	for row, err := range EachRow(n) {
		if rows++; err != nil {
			t.Fatal(err)
		}
		spell(t, out, row)
	}
	if rows != CountRows(n) {
		t.Errorf("%d rows count as %d", rows, CountRows(n))
	}
	for _, child := range n.Children {
		if !HoldsRows(child) {
			spell(t, out, child)
		}
	}
	out.WriteString(")")
}

func TestLiteralRowsAreThoseThatTheGrammarReads(t *testing.T) {
	const first = "INSERT INTO t VALUES (1, 'é', NULL)"
	rows := strings.Repeat(",\n (-12.5 , 'it''s ),( ü; --',true),(3000000000,'2020-01-01'::date, 7.::int8)", 500)
	for sql, lists := range map[string]int{
		first + rows: 1,
		"SELECT 'é'; /* values */ insert into s.t (a, b, c) values(1,2,3)" + rows + " -- end\n ON CONFLICT DO NOTHING RETURNING a; " + first + rows + ";SELECT 2": 2,
		first + rows + " ORDER BY 1":                           0,
		first + rows + " UNION SELECT 1, 2, 3":                 0,
		first + rows + ", (1, 2)":                              0,
		first + rows + ", (1, DEFAULT, 1e3)":                   0,
		first + rows + ", (1, 'a'\n'b', E'\\'')":               0,
		"INSERT INTO t SELECT 1 UNION VALUES (1, 2, 3)" + rows: 0,
		"INSERT INTO t (SELECT 1) UNION VALUES (1,2,3)" + rows: 1,
		"SELECT $$;" + first + rows + "$$":                     0,
		"VALUES (1, 2, 3)" + rows:                              0,
	} {
		var trees [2]strings.Builder
		for i, left := range [][]literalList{literalLists(sql), nil} {
			script, err := scriptOf(sql, left)
			if err != nil || i == 0 && len(left) != lists {
				t.Fatalf("%.60s ... %s has %d lists: %v", sql, sql[len(sql)-30:], len(left), err)
			}
			for _, statement := range script {
				fmt.Fprint(&trees[i], statement.Offset, statement.Text)
				spell(t, &trees[i], statement.Tree)
			}
		}
		if trees[0].String() != trees[1].String() {
			t.Errorf("%.60s ... %s is read in two ways", sql, sql[len(sql)-30:])
		}
	}
	if light, heavy := WorkBytes(first+strings.Repeat(rows, 10)), WorkBytes("VALUES (1, 2, 3)"+strings.Repeat(rows, 10)); light > heavy/5 {
		t.Errorf("rows that stay text count as %d bytes, and others as %d", light, heavy)
	}
}

func TestASyntaxErrorKeepsItsPositionAmongLiteralRows(t *testing.T) {
	rows := "INSERT INTO t VALUES ('é')" + strings.Repeat(", ('é')", 6000)
	for _, sql := range []string{rows + "; SELECT from from", rows + ", ('x'::from), ('y')"} {
		script, err := Script(sql)
		for i := 0; err == nil && i < len(script); i++ {
			for _, err = range EachRow(script[i].Tree.Get("selectStmt")) { //nolint:revive // only the last error matters
			}
		}
		if placed := new(sqlerr.Error); !errors.As(err, &placed) || placed.Code != sqlerr.SyntaxError || placed.Position != strings.LastIndex(sql, "from")+1 {
			t.Errorf("%s: %+v", sql[len(sql)-30:], err)
		}
	}
}
