package modify

import (
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// An inference is the unique key that ON CONFLICT describes.
type inference struct {
	table *schema.Table
	// parts holds, sorted, a text for each column and expression of the key.
	parts []string
	where *expr.Expr
}

// partOf is the same for a column and for an expression that only reads it.
func partOf(e *expr.Expr) string {
	if e = expr.VarcharAsText(e); e.Op == expr.OpColumn {
		return strconv.Itoa(e.Column)
	}
	return "(" + e.Key()
}

func sortedSet(parts []string) []string {
	slices.Sort(parts)
	return slices.Compact(parts)
}

func bindInference(infer *parse.Node, env *bind.Environment, target logical.Source) (in inference, err error) {
	if err := bind.RefuseSubqueries(infer, "ON CONFLICT"); err != nil {
		return in, err
	}
	in, b := inference{table: target.Table, where: expr.Bool(true)}, env.OverRows("ON CONFLICT", target)
	for _, element := range infer.List("indexElems") {
		value := element.Get("expr")
		if value == nil {
			if _, err := catalog.NamedColumn(target.Table, element.Str("name")); err != nil {
				return in, err
			}
			value = parse.ColumnRef(element.Str("name"))
		}
		e, err := b.Value(value)
		if err != nil {
			return in, err
		}
		in.parts = append(in.parts, partOf(e))
	}
	if in.parts = sortedSet(in.parts); infer.Has("whereClause") {
		in.where, err = b.Condition(infer.Get("whereClause"), "WHERE")
	}
	return in, err
}

// matches tells whether the inference describes a key, given as in Conflict.Arbiters, and whether that is partial.
func (in inference) matches(key int) (matches, isPartial bool, err error) {
	index := schema.Index{Columns: in.table.PrimaryKey}
	if key >= 0 {
		index = in.table.Indexes[key]
	}
	declared, stored := in.table.Declaration(index), bind.RowExpression{Table: in.table, Clause: "index expressions"}
	var parts []string
	for _, part := range declared.Keys {
		if part.Column != "" {
			parts = append(parts, strconv.Itoa(in.table.Column(part.Column)))
			continue
		}
		e, err := stored.Bind(part.Expression)
		if err != nil {
			return false, false, err
		}
		parts = append(parts, partOf(e))
	}
	if matches = slices.Equal(sortedSet(parts), in.parts); !matches || declared.Where == "" {
		return matches, false, nil
	}
	condition, err := stored.Bind(declared.Where)
	if err != nil {
		return false, false, err
	}
	return !slices.ContainsFunc(expr.Conjuncts(condition), func(e *expr.Expr) bool { return !implies(in.where, e) }), true, nil
}

// implies knows that a condition implies each of its conjuncts, and a wider range of the same value.
func implies(condition, wanted *expr.Expr) bool {
	condition, wanted = expr.VarcharAsText(condition), expr.VarcharAsText(wanted)
	return wanted.IsTrue() || slices.ContainsFunc(expr.Conjuncts(condition), func(e *expr.Expr) bool {
		if e.Op == expr.OpRange && wanted.Op == expr.OpRange && e.Args[0].Key() == wanted.Args[0].Key() {
			return e.Bounds.Min >= wanted.Bounds.Min && e.Bounds.Max <= wanted.Bounds.Max
		}
		return e.Key() == wanted.Key()
	})
}

// choose returns those of the unique keys that the inference describes. One that covers every row makes the others needless.
func (in inference) choose(unique []int) (chosen []int, err error) {
	for _, key := range unique {
		switch matches, isPartial, err := in.matches(key); {
		case err != nil:
			return nil, err
		case matches && !isPartial:
			return []int{key}, nil
		case matches:
			chosen = append(chosen, key)
		}
	}
	if chosen == nil {
		return nil, sqlerr.New(sqlerr.InvalidColumnReference, "there is no unique constraint matching the ON CONFLICT specification")
	}
	return chosen, nil
}
