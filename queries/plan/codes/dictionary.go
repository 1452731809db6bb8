package codes

import (
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Dictionary is a coded column's entries, as a batch to evaluate expressions over.
type Dictionary struct {
	Entries   *types.Vector
	Code      *expr.Expr
	evaluator *expr.Evaluator
}

// Len implements expr.Rows.
func (d *Dictionary) Len() int { return d.Entries.Len() }

// Read implements expr.Rows.
func (d *Dictionary) Read(_ *expr.Expr, sel []int32, out *types.Vector) error {
	if sel != nil {
		types.Take(out, d.Entries, sel)
		return nil
	}
	out.Reset(d.Entries.Kind, 0)
	out.AppendAll(d.Entries)
	return nil
}

// Use evaluates each part of e that reads only one coded column once per dictionary
// entry, and puts a lookup by code in its place. dictionaryOf gives nil for any other column.
func (c Coder) Use(e *expr.Expr, dictionaryOf func(*expr.Expr) *Dictionary) *expr.Expr {
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		if len(part.Args) == 0 {
			return part
		}
		leaf, alone := SoleLeaf(part, nil)
		if ranked := c.compareRanks(part, dictionaryOf); !alone && ranked != nil {
			return ranked
		}
		if !alone || leaf == nil || part.IsVolatile() {
			return nil
		}
		if d := dictionaryOf(leaf); d != nil {
			return c.Tabulate(part, d)
		}
		return part
	})
}

// Tabulate returns a lookup of the values of e, which reads only the dictionary's column. It returns nil if one is an error.
func (c Coder) Tabulate(e *expr.Expr, d *Dictionary) *expr.Expr {
	if d.evaluator == nil {
		d.evaluator = expr.NewEvaluator(expr.Within(c.Context, d))
	}
	d.evaluator.Next()
	values, err := d.evaluator.Compile(e).Eval()
	if err != nil {
		// The entry at fault may be one that no row brings this far.
		return nil
	}
	table := &types.Vector{Kind: values.Kind}
	table.AppendAll(values)
	return c.Lookup(e, table, d.Code)
}

// maxRankedEntries bounds the sort that compareRanks does for each plan.
const maxRankedEntries = 1024

// compareRanks turns a comparison of two coded columns into one of their entries' ranks. For anything else it returns nil.
func (c Coder) compareRanks(e *expr.Expr, dictionaryOf func(*expr.Expr) *Dictionary) *expr.Expr {
	if !slices.Contains([]expr.Op{expr.OpEq, expr.OpNe, expr.OpLt, expr.OpLe}, e.Op) || e.Args[0].Op != expr.OpColumn || e.Args[1].Op != expr.OpColumn {
		return nil
	}
	a, b := dictionaryOf(e.Args[0]), dictionaryOf(e.Args[1])
	if a == nil || b == nil || a.Len()+b.Len() > maxRankedEntries {
		return nil
	}
	sorted, ranked := slices.Sorted(slices.Values(slices.Concat(a.Entries.Texts, b.Entries.Texts))), *e
	ranked.Args = []*expr.Expr{RanksOf(c.Lookup(e.Args[0], a.Entries, a.Code), sorted), RanksOf(c.Lookup(e.Args[1], b.Entries, b.Code), sorted)}
	return &ranked
}

// RanksOf turns a lookup of texts into one of their places in sorted.
func RanksOf(lookup *expr.Expr, sorted []string) *expr.Expr {
	ranks := *lookup
	ranks.Type, ranks.Range = bigintType, expr.Range{Max: int64(len(sorted))}
	ranks.Table = &types.Vector{Ints: make([]int64, lookup.Table.Len()), Nulls: lookup.Table.Nulls}
	for code, text := range lookup.Table.Texts {
		rank, _ := slices.BinarySearch(sorted, text)
		ranks.Table.Ints[code] = int64(rank)
	}
	return &ranks
}

// Lookup stands for e, whose value for each code is in table.
func (c Coder) Lookup(e *expr.Expr, table *types.Vector, code *expr.Expr) *expr.Expr {
	lookup := &expr.Expr{Op: expr.OpLookup, Type: e.Type, Args: []*expr.Expr{code}, Table: table, Nullable: e.Nullable, Range: e.Range}
	if c.Explain {
		lookup.Name = e.String()
	}
	return lookup
}

// SoleLeaf returns the one column that e reads, or seen if it reads none. It reports false if it reads another.
func SoleLeaf(e, seen *expr.Expr) (*expr.Expr, bool) {
	switch e.Op {
	case expr.OpColumn:
		return e, seen == nil || seen.Source == e.Source && seen.Column == e.Column
	case expr.OpCode, expr.OpPosition, expr.OpApply:
		return nil, false
	}
	for _, arg := range e.Args {
		var alone bool
		if seen, alone = SoleLeaf(arg, seen); !alone {
			return nil, false
		}
	}
	return seen, true
}

// A Coder puts lookups in the place of expressions.
type Coder struct {
	// Context, if set, interrupts their evaluation.
	Context context.Context
	// Explain asks for the text that only EXPLAIN needs.
	Explain bool
}
