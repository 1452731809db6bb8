package bind

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// This file runs a Select in the plainest way, to show what it means.

// A batch holds values by row, source and column.
type batch [][][]types.Value

func (b batch) Len() int { return len(b) }

func (b batch) Read(leaf *expr.Expr, sel []int32, out *types.Vector) error {
	if sel != nil {
		picked := make(batch, len(sel))
		for i, row := range sel {
			picked[i] = b[row]
		}
		b = picked
	}
	out.Reset(leaf.Type.Kind(), len(b))
	for i, row := range b {
		out.Set(i, row[leaf.Source][leaf.Column])
	}
	return nil
}

// A model keeps the first error, after which its values mean nothing.
type model struct{ err error }

// eval also checks what e promises of its values.
func (m *model) eval(e *expr.Expr, rows batch) []types.Value {
	values := make([]types.Value, len(rows))
	if m.err != nil || len(rows) == 0 {
		return values
	}
	vector, err := expr.NewEvaluator(rows).Compile(e).Eval()
	if m.err = err; err != nil {
		return values
	}
	for i := range values {
		v := vector.Get(i)
		if v.Null && !e.Nullable || !v.Null && e.Type.Kind() == types.KindInt && (v.Int < e.Range.Min || v.Int > e.Range.Max) {
			m.err = fmt.Errorf("%s gave %+v, against its Nullable or Range", e, v)
		}
		values[i] = v
	}
	return values
}

func (m *model) filter(condition *expr.Expr, rows batch) (kept batch) {
	for i, v := range m.eval(condition, rows) {
		if !v.Null && v.Int != 0 {
			kept = append(kept, rows[i])
		}
	}
	return kept
}

// compare sorts NULL last.
func compare(t types.Type, a, b types.Value) int {
	switch {
	case a.Null && b.Null:
		return 0
	case a.Null:
		return 1
	case b.Null:
		return -1
	}
	return types.Compare(t.Kind(), a, b)
}

func (m *model) group(query *Select, rows batch) (result batch) {
	var keys [][]types.Value
	var members []batch
	if len(query.GroupBy) == 0 {
		keys, members = append(keys, nil), append(members, nil)
	}
	for _, row := range rows {
		var key []types.Value
		for _, e := range query.GroupBy {
			key = append(key, m.eval(e, batch{row})[0])
		}
		at := slices.IndexFunc(keys, func(other []types.Value) bool {
			for i, e := range query.GroupBy {
				if compare(e.Type, key[i], other[i]) != 0 {
					return false
				}
			}
			return true
		})
		if at < 0 {
			at, keys, members = len(keys), append(keys, key), append(members, nil)
		}
		members[at] = append(members[at], row)
	}
	for i, columns := range keys {
		for _, aggregate := range query.Aggregates {
			columns = append(columns, m.aggregate(aggregate, members[i]))
		}
		// The sources are left empty, so that reading one panics.
		result = append(result, append(make([][]types.Value, len(query.Sources)), columns))
	}
	return result
}

func (m *model) aggregate(a Aggregate, rows batch) types.Value {
	if a.Arg == nil {
		return types.Value{Int: int64(len(rows))}
	}
	values := slices.DeleteFunc(m.eval(a.Arg, rows), func(v types.Value) bool { return v.Null })
	slices.SortFunc(values, func(x, y types.Value) int { return compare(a.Arg.Type, x, y) })
	if a.Distinct {
		values = slices.CompactFunc(values, func(x, y types.Value) bool { return compare(a.Arg.Type, x, y) == 0 })
	}
	count := types.Value{Int: int64(len(values))}
	switch {
	case a.Func == "count":
		return count
	case len(values) == 0 || m.err != nil:
		return types.Value{Null: true}
	case a.Func == "min":
		return values[0]
	case a.Func == "max":
		return values[len(values)-1]
	}
	widen := func(v types.Value) *expr.Expr { return must(expr.Cast(expr.Const(a.Arg.Type, v), a.Type)) }
	total := widen(values[0])
	for _, v := range values[1:] {
		total = must(expr.Call("+", total, widen(v)))
	}
	if a.Func == "avg" {
		total = must(expr.Call("/", total, expr.Const(types.Type{ID: types.BigInt}, count)))
	}
	return m.eval(must(expr.Cast(total, a.Type)), rows[:1])[0]
}

func (m *model) sort(keys []SortKey, rows batch) {
	slices.SortStableFunc(rows, func(x, y [][]types.Value) int {
		for _, key := range keys {
			pair := m.eval(key.Expr, batch{x, y})
			order := compare(key.Expr.Type, pair[0], pair[1])
			if hasNull := pair[0].Null || pair[1].Null; hasNull && key.NullsFirst || !hasNull && key.Descending {
				order = -order
			}
			if order != 0 {
				return order
			}
		}
		return 0
	})
}

func (m *model) run(c *memoryCatalog, query *Select) batch {
	rows := batch{nil}
	for _, source := range query.Sources {
		if source.Table == nil {
			m.err = sqlerr.Unsupported("the source %s", source.Alias)
			return nil
		}
		var product batch
		for _, left := range rows {
			for _, right := range c.rows[source.Table.Name] {
				product = append(product, append(slices.Clone(left), right))
			}
		}
		rows = product
	}
	rows = m.filter(query.Where, rows)
	if query.Grouped {
		rows = m.group(query, rows)
	}
	if query.Having != nil {
		rows = m.filter(query.Having, rows)
	}
	m.sort(query.OrderBy, rows)
	rows = rows[min(query.Offset, int64(len(rows))):]
	if query.Limit >= 0 {
		rows = rows[:min(query.Limit, int64(len(rows)))]
	}
	return rows
}

var shortTypeNames = map[types.ID]string{
	types.Bool: "bool", types.SmallInt: "int2", types.Integer: "int4", types.BigInt: "int8", types.Numeric: "numeric",
	types.Double: "float8", types.Date: "date", types.Timestamp: "timestamp",
	types.Text: "text", types.Varchar: "varchar", types.Char: "bpchar", types.Real: "float4", types.TimestampTZ: "timestamptz",
	types.Time: "time", types.Interval: "interval", types.UUID: "uuid", types.Bytea: "bytea", types.JSON: "json", types.JSONB: "jsonb",
}

// answer returns "name type, ...: row; row", "ok" for a statement that is not a query, or a SQLSTATE.
func (c *memoryCatalog) answer(sql string) (string, error) {
	statement, err := c.bindLast(sql)
	if err != nil {
		return string(sqlerr.CodeOf(err)), err
	}
	query, isQuery := statement.(*Select)
	if !isQuery {
		return "ok", nil
	}
	var m model
	rows := m.run(c, query)
	header, lines := make([]string, len(query.Outputs)), make([]string, len(rows))
	for i, output := range query.Outputs {
		header[i] = output.Name + " " + shortTypeNames[output.Expr.Type.ID]
		for row, value := range m.eval(output.Expr, rows) {
			text := "NULL"
			if !value.Null && m.err == nil {
				text = types.Format(output.Expr.Type, value)
			}
			if !value.Null && output.Expr.Type.IsText() {
				text = fmt.Sprintf("%q", text)
			}
			lines[row] = strings.TrimPrefix(lines[row]+","+text, ",")
		}
	}
	if m.err != nil {
		return string(sqlerr.CodeOf(m.err)), m.err
	}
	return strings.TrimSpace(strings.Join(header, ", ") + ": " + strings.Join(lines, "; ")), nil
}
