package bind_test

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/queries/logical"
)

// sketch prints the blocks of a query: their joins, subqueries, groups and windows.
func sketch(q *logical.Select) string {
	sources := map[int]logical.Source{}
	for _, source := range q.Sources {
		sources[source.Number] = source
	}
	subqueries := func(list []*logical.Subquery) (text string) {
		for _, sub := range list {
			text += fmt.Sprintf(" %s@%s{%s}", []string{"scalar", "exists", "any"}[sub.Kind],
				[]string{"join", "rows", "groups", "windows"}[sub.Stage], sketch(sub.Query))
		}
		return text
	}
	var join func(j *logical.Join) string
	join = func(j *logical.Join) string {
		var parts []string
		switch s := sources[j.Source]; {
		case j.Kind != logical.Leaf:
			for _, input := range j.Inputs {
				parts = append(parts, join(input))
			}
			if !j.On.IsTrue() {
				parts = append(parts, "on "+j.On.String())
			}
			return []string{logical.Left: "left", logical.Full: "full"}[j.Kind] + "(" + strings.Join(parts, ", ") + subqueries(j.Subqueries) + ")"
		case s.Query != nil:
			parts = append(parts, sketch(s.Query))
		case s.Union == nil:
			return s.Alias
		default:
			for _, arm := range s.Union {
				parts = append(parts, sketch(arm))
			}
		}
		return "{" + strings.Join(parts, " + ") + "}"
	}
	text := join(q.From)
	if !q.Where.IsTrue() {
		text += " where " + q.Where.String()
	}
	if q.Grouped {
		text += fmt.Sprint(" group ", q.GroupBy)
	}
	if q.GroupingSets != nil {
		text += fmt.Sprint(q.GroupingSets)
	}
	for _, w := range q.Windows {
		text += fmt.Sprint(" ", w.Func, w.PartitionBy)
	}
	if q.CTE != 0 {
		text += " shared"
	}
	return text + subqueries(q.Subqueries)
}

func TestBlocksAreMergedWhereThatIsSafe(t *testing.T) {
	cat := newCatalog(t)
	cat.Views["big"] = &schema.View{Name: "big", SQL: "SELECT * FROM city WHERE size > 10", Columns: []string{"k", "n"}, Uses: []string{"city"}, Widths: []int{2}}
	cat.Views["named"] = &schema.View{Name: "named", SQL: "SELECT * FROM city WHERE name > ''", Columns: []string{"k", "n"}, Uses: []string{"city"}, Widths: []int{2}}
	for _, line := range readLines(t, "trees.txt") {
		sql, want, _ := strings.Cut(line, " => ")
		statement, err := cat.Bind(sql)
		got := fmt.Sprint(err)
		if err == nil {
			got = sketch(statement.(*logical.Select))
		}
		if got != want {
			t.Errorf("%s => %s\nwant %s", sql, got, want)
		}
	}
}
