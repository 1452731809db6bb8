package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

func sqlValue(cell *string) string {
	if cell == nil {
		return "NULL"
	}
	return quote(*cell)
}

// RowLiteral writes a row as SQL. A nil cell is NULL.
func RowLiteral(row []*string) string {
	cells := make([]string, len(row))
	for c, cell := range row {
		cells[c] = sqlValue(cell)
	}
	return "(" + strings.Join(cells, ", ") + ")"
}

// someRows picks a part of a table's rows, whatever the type of its key.
func (g *Generator) someRows() string {
	return fmt.Sprintf("ascii(reverse(id::text)) %% 5 = %d", g.IntN(5))
}

// change makes an INSERT, an UPDATE or a DELETE. It may break a key, if it refers to a row that is gone.
func (g *Generator) change() string {
	t := pick(g.dice, g.db.tables)
	r := t.relation(t.name)
	where := " WHERE " + g.condition(place{own: r.columns, nesting: g.IntN(2), rows: r.rows, near: r.tables})
	part := g.someRows()
	if g.chance(50) {
		where = " WHERE " + part
	}
	switch {
	case g.chance(40):
		var rows []string
		for _, row := range g.addRows(t, pick(g.dice, []int{1, 1, 2, 5, 20})) {
			rows = append(rows, RowLiteral(row))
		}
		if len(rows) > 0 {
			return "INSERT INTO " + t.name + " VALUES " + strings.Join(rows, ", ")
		}
	case g.chance(65):
		return "UPDATE " + t.name + " SET " + g.assignments(t) + where
	}
	return "DELETE FROM " + t.name + where + " AND " + part
}

func (g *Generator) assignments(t *table) string {
	if len(t.keys) > 0 && g.chance(50) {
		key := pick(g.dice, t.keys)
		var parts []string
		target := make([]*string, len(key.target.columns))
		if len(key.target.rows) > 0 && g.chance(80) {
			target = pick(g.dice, key.target.rows)
		}
		for i, c := range key.columns {
			parts = append(parts, t.columns[c].name+" = "+sqlValue(target[key.referred[i]]))
		}
		return strings.Join(parts, ", ")
	}
	c := pick(g.dice, slices.DeleteFunc(slices.Clone(t.columns), func(c column) bool { return c.values == nil }))
	switch {
	case c.kind == 'i' && g.chance(50):
		return fmt.Sprintf("%[1]s = (%[1]s + 3) %% 50", c.name)
	case g.chance(c.nulls):
		return c.name + " = NULL"
	}
	return c.name + " = " + quote(pick(g.dice, c.values))
}

func (g *Generator) index() string {
	t := pick(g.dice, g.db.tables)
	columns := g.Perm(len(t.columns))[:g.between(1, 2)]
	t.indexed = append(t.indexed, columns[0])
	keys, other := t.names(columns), pick(g.dice, t.columns).name
	if g.chance(30) {
		keys += g.word(" DESC|, (" + other + " IS NULL)|, coalesce(" + other + ", " + other + ")")
	}
	return "CREATE INDEX ON " + t.name + " (" + keys + ")" + g.word("||| WHERE "+other+" IS NULL")
}
