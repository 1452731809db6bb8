package pgcatalog

import (
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/parse"
)

// indexMethods holds the OIDs in pg_am.
var indexMethods = map[string]int{"btree": 403, "hash": 405, "gist": 783, "gin": 2742, "brin": 3580, "spgist": 4000}

// indexColumns returns an index's rows of pg_attribute: its keys, and then what it includes.
func (c *class) indexColumns() (columns []schema.Column) {
	table := c.indexed.table
	for k, key := range c.declared.Keys {
		switch {
		case key.Column != "":
			columns = append(columns, schema.Column{Name: key.Column, Type: table.Columns[table.Column(key.Column)].Type})
		case c.declared.Nominal:
			columns = append(columns, schema.Column{Name: "expr", Type: types.Type{ID: types.Text}})
		default:
			columns = append(columns, schema.Column{Name: "expr", Type: table.Columns[c.index.Columns[k]].Type})
		}
	}
	for _, name := range c.declared.Include {
		columns = append(columns, schema.Column{Name: name, Type: table.Columns[table.Column(name)].Type})
	}
	return columns
}

func indexRow(_ *Snapshot, c *class) []any {
	const descending, nullsFirst = 1, 2
	d, table := c.declared, c.indexed.table
	var columns []int
	var options, expressions []string
	for _, key := range d.Keys {
		// An expression has the number 0.
		columns = append(columns, table.Column(key.Column))
		options = append(options, strconv.Itoa(pick(key.Descending, descending, 0)|pick(key.NullsFirst, nullsFirst, 0)))
		if key.Expression != "" {
			expressions = append(expressions, keySQL(key))
		}
	}
	for _, name := range d.Include {
		columns = append(columns, table.Column(name))
	}
	zeros := strings.Repeat(" 0", len(d.Keys))[1:]
	return []any{
		c.oid, c.indexed.oid, len(columns), len(d.Keys), c.index.Unique, c.isPrimary(), attributeNumbers(columns, " "), strings.Join(options, " "), zeros, zeros,
		nullIfEmpty(strings.Join(expressions, ", ")), nullIfEmpty(predicateSQL(d)), d.NullsNotDistinct,
	}
}

// keySQL puts an expression in brackets, unless it is a function's call.
func keySQL(key schema.IndexKey) string {
	if key.Column != "" {
		return parse.QuoteName(key.Column)
	}
	if n, err := parse.Expression(key.Expression); err == nil && n.Is("FuncCall") && n.Str("funcformat") == "COERCE_EXPLICIT_CALL" {
		return key.Expression
	}
	return "(" + key.Expression + ")"
}

func predicateSQL(d schema.IndexDeclaration) string {
	return pick(d.Where == "" || parse.IsBracketed(d.Where), d.Where, "("+d.Where+")")
}

// indexDefinition is the CREATE INDEX of an index on the table of that name.
func (c *class) indexDefinition(table string) string {
	d := c.declared
	keys, included := make([]string, len(d.Keys)), make([]string, len(d.Include))
	for k, key := range d.Keys {
		keys[k] = keySQL(key) + pick(key.Collation == "", "", " COLLATE "+key.Collation) + pick(key.OperatorClass == "", "", " "+key.OperatorClass) +
			pick(key.Descending, " DESC", "") + pick(key.NullsFirst == key.Descending, "", pick(key.NullsFirst, " NULLS FIRST", " NULLS LAST"))
	}
	for k, name := range d.Include {
		included[k] = parse.QuoteName(name)
	}
	return "CREATE " + pick(c.index.Unique, "UNIQUE ", "") + "INDEX " + parse.QuoteName(c.name) + " ON " + table + " USING " + d.Method + " (" + strings.Join(keys, ", ") + ")" +
		pick(len(included) == 0, "", " INCLUDE ("+strings.Join(included, ", ")+")") +
		pick(d.NullsNotDistinct, " NULLS NOT DISTINCT", "") + pick(d.Where == "", "", " WHERE "+predicateSQL(d))
}
