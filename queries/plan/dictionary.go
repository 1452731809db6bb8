package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/column"
)

// A dictionary is a coded column's entries, as a batch to evaluate expressions over.
type dictionary struct {
	entries   *types.Vector
	code      *expr.Expr
	evaluator *expr.Evaluator
}

// Len implements expr.Rows.
func (d *dictionary) Len() int { return d.entries.Len() }

// Read implements expr.Rows.
func (d *dictionary) Read(_ *expr.Expr, sel []int32, out *types.Vector) error {
	if sel != nil {
		types.Take(out, d.entries, sel)
		return nil
	}
	out.Reset(d.entries.Kind, 0)
	out.AppendAll(d.entries)
	return nil
}

func (p *planner) columnOf(leaf *expr.Expr) *column.Column {
	return p.sources[leaf.Source].table.Columns[leaf.Column]
}

func (s *statement) newDictionary(c *column.Column, nullable bool, code *expr.Expr) *dictionary {
	entries, err := c.Entries()
	check(err)
	if !nullable && entries.Len() > 1 {
		// No row has code 0, and an expression may take it that the column is never NULL.
		entries.Texts[0], entries.Nulls = entries.Texts[1], nil
	}
	d := &dictionary{entries: entries, code: code}
	d.evaluator = expr.NewEvaluator(expr.Within(s.Context, d))
	return d
}

// dictionaryOf returns nil unless e is a column whose blocks all hold codes.
func (p *planner) dictionaryOf(e *expr.Expr) *dictionary {
	if e.Op != expr.OpColumn || !p.isStored(e) || !p.columnOf(e).Coded {
		return nil
	}
	if d := p.dictionaries[idOf(e)]; d != nil {
		return d
	}
	c := p.columnOf(e)
	d := p.newDictionary(c, c.Nulls > 0, &expr.Expr{
		Op: expr.OpCode, Type: bigintType, Source: e.Source, Column: e.Column, Name: e.Name, Range: expr.Range{Min: c.Min, Max: c.Max},
	})
	if p.dictionaries == nil {
		p.dictionaries = map[columnID]*dictionary{}
	}
	p.dictionaries[idOf(e)] = d
	return d
}

// useCodes evaluates each part of e that reads only one coded column once per
// dictionary entry, and puts a lookup by code in its place.
func (p *planner) useCodes(e *expr.Expr) *expr.Expr {
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		if len(part.Args) == 0 {
			return part
		}
		leaf, alone := soleLeaf(part, nil)
		if ranked := p.compareRanks(part); !alone && ranked != nil {
			return ranked
		}
		if !alone || leaf == nil || part.IsVolatile() {
			return nil
		}
		if d := p.dictionaryOf(leaf); d != nil {
			return p.tabulate(part, d)
		}
		return part
	})
}

// tabulate returns a lookup of the values of e, which reads only the dictionary's column. It returns nil if one is an error.
func (p *planner) tabulate(e *expr.Expr, d *dictionary) *expr.Expr {
	d.evaluator.Next()
	values, err := d.evaluator.Compile(e).Eval()
	if err != nil {
		// The entry at fault may be one that no row brings this far.
		return nil
	}
	table := &types.Vector{Kind: values.Kind}
	table.AppendAll(values)
	return p.lookup(e, table, d.code)
}

// maxRankedEntries bounds the sort that compareRanks does for each plan.
const maxRankedEntries = 1024

// compareRanks turns a comparison of two coded columns into one of their entries' ranks. For anything else it returns nil.
func (p *planner) compareRanks(e *expr.Expr) *expr.Expr {
	if comparisonSigns[e.Op] == "" || e.Args[0].Op != expr.OpColumn || e.Args[1].Op != expr.OpColumn {
		return nil
	}
	a, b := p.dictionaryOf(e.Args[0]), p.dictionaryOf(e.Args[1])
	if a == nil || b == nil || a.Len()+b.Len() > maxRankedEntries {
		return nil
	}
	sorted, ranked := slices.Sorted(slices.Values(slices.Concat(a.entries.Texts, b.entries.Texts))), *e
	ranked.Args = []*expr.Expr{ranksOf(p.lookup(e.Args[0], a.entries, a.code), sorted), ranksOf(p.lookup(e.Args[1], b.entries, b.code), sorted)}
	return &ranked
}

// ranksOf turns a lookup of texts into one of their places in sorted.
func ranksOf(lookup *expr.Expr, sorted []string) *expr.Expr {
	ranks := *lookup
	ranks.Type, ranks.Range = bigintType, expr.Range{Max: int64(len(sorted))}
	ranks.Table = &types.Vector{Ints: make([]int64, lookup.Table.Len()), Nulls: lookup.Table.Nulls}
	for code, text := range lookup.Table.Texts {
		rank, _ := slices.BinarySearch(sorted, text)
		ranks.Table.Ints[code] = int64(rank)
	}
	return &ranks
}

// lookup stands for e, whose value for each code is in table.
func (p *planner) lookup(e *expr.Expr, table *types.Vector, code *expr.Expr) *expr.Expr {
	lookup := &expr.Expr{Op: expr.OpLookup, Type: e.Type, Args: []*expr.Expr{code}, Table: table, Nullable: e.Nullable, Range: e.Range}
	if p.Explain {
		lookup.Name = e.String()
	}
	return lookup
}

// soleLeaf returns the one column that e reads, or seen if it reads none. It reports false if it reads another.
func soleLeaf(e, seen *expr.Expr) (*expr.Expr, bool) {
	switch e.Op {
	case expr.OpColumn:
		return e, seen == nil || idOf(seen) == idOf(e)
	case expr.OpCode, expr.OpPosition, expr.OpApply:
		return nil, false
	}
	for _, arg := range e.Args {
		var alone bool
		if seen, alone = soleLeaf(arg, seen); !alone {
			return nil, false
		}
	}
	return seen, true
}
