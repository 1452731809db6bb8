package plan

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
)

// translate turns an expression over the binder's sources, which may be nil, into one over the job's.
func (p *planner) translate(e *expr.Expr) *expr.Expr {
	if e == nil {
		return nil
	}
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		switch {
		case p.layer != nil:
			if below := p.translateAbove(part); below != nil {
				return below
			}
		case part.Op == expr.OpColumn:
			return p.translateLeaf(part)
		case isRequest(part):
			return p.translateRequest(part)
		case p.part.Nested && p.readsOnlyOuter(part):
			// It has no more values than its leaves, and so is remembered more often.
			return p.part.outerValue(part)
		}
		if part.IsVolatileCall() {
			p.noteCall(part)
		}
		return nil
	})
}

func (p *planner) readsOnlyOuter(e *expr.Expr) bool {
	return !logical.Reads(e, func(n int) bool { return !p.isOuter(n) }) && logical.Reads(e, p.isOuter) && !e.CanFail() && !e.IsVolatile()
}

// translateCondition is translate where NULL is as good as false.
func (p *planner) translateCondition(e *expr.Expr) *expr.Expr {
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		if part.Op == expr.OpAnd || part.Op == expr.OpOr {
			return nil
		}
		if sub := p.subqueries[part.Source]; part.Op == expr.OpColumn && sub != nil && sub.Kind == logical.Any {
			return p.someRow(sub)
		}
		return p.translate(part)
	})
}

func (p *planner) translateKeys(keys []program.SortKey) []program.SortKey {
	var translated []program.SortKey
	for _, key := range keys {
		key.Expr = p.translate(key.Expr)
		translated = append(translated, key)
	}
	return translated
}

func (p *planner) translateLeaf(leaf *expr.Expr) *expr.Expr {
	index, isLocal := p.local[leaf.Source]
	if !isLocal {
		if sub := p.subqueries[leaf.Source]; sub != nil {
			return p.valueOf(sub, leaf)
		}
		if leaf.Source == p.groups && p.isGroupedByLink(leaf.Column) {
			return p.valueOfGroup(p.keys[leaf.Column])
		}
		if leaf.Source == p.groups {
			return logical.LeafLike(program.Groups, leaf.Column, leaf)
		}
		return p.part.outerValue(leaf)
	}
	local := logical.LeafLike(index, leaf.Column, leaf)
	switch s := &p.sources[index]; {
	case s.part != nil:
		local.Column = s.part.output(s.asOfPart(leaf))
	case s.table != nil && leaf.Column == rowColumn(s.table):
		local.Op, local.Column, local.Nullable = expr.OpPosition, 0, false
	case s.table != nil && leaf.Column < len(s.table.Columns):
		local.Nullable = s.table.Columns[leaf.Column].Nulls > 0
		s.noteRead(leaf.Column)
	case s.table == nil && s.Kind != program.Listed && !s.expands():
		local.Op = expr.OpPosition
	}
	return local
}

// asOfPart returns a leaf of the source as its part expects it.
func (s *source) asOfPart(leaf *expr.Expr) *expr.Expr {
	if s.number < 0 {
		return leaf
	}
	return logical.LeafLike(s.number, leaf.Column, leaf)
}

// In terms of the binder's sources, a table has more columns after its own: a link for each foreign key, and then the position of the row.
func rowColumn(t *partition.Table) int { return len(t.Columns) + len(t.Links) }

func positionsOf(t *partition.Table) expr.Range { return expr.Range{Max: max(0, t.End()-1)} }

func rowLeaf(number int, t *partition.Table) *expr.Expr {
	return expr.Column(number, rowColumn(t), "row of "+t.Schema.Name, bigintType, positionsOf(t), true)
}

func linkLeaf(number int, t *partition.Table, key int, target *partition.Table) *expr.Expr {
	return expr.Column(number, len(t.Columns)+key, "row of "+target.Schema.Name, bigintType, positionsOf(target), true)
}

// columnLeaf reads a column of a table that the planner has added.
func columnLeaf(number int, t *partition.Table, column int) *expr.Expr {
	def, c := t.Schema.Columns[column], t.Columns[column]
	bounds := expr.Range{Min: c.Min, Max: c.Max}
	if def.Type.Kind() != types.KindInt {
		bounds = expr.FullRange(def.Type)
	}
	return expr.Column(number, column, def.Name, def.Type, bounds, c.Nulls > 0)
}
