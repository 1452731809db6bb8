package plan

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A text that is a whole foreign key, or a whole primary key, names a row. Two such texts are equal just where they
// name the same row, and its position is the cheaper key. So joins, groups and windows ask a part for that position,
// its link, in place of the text. The request goes down through every layer to the table that the text comes from.

// linkCall names the call that makes such a request. translate leaves none.
const linkCall = "link"

func isLinkCall(e *expr.Expr) bool { return e.Op == expr.OpCall && e.Name == linkCall }

func mayBeLinked(t types.Type) bool { return t.IsText() || t.ID == types.UUID }

// withText returns a request like call, for another text.
func withText(call, text *expr.Expr) *expr.Expr {
	if text.Op == expr.OpConst {
		return null(bigintType)
	}
	other := *call
	other.Args = []*expr.Expr{text}
	return &other
}

// linkedKey returns the foreign key whose link may stand for a column of t, and its target. Else the target is nil.
func (s *statement) linkedKey(t *partition.Table, column int) (key int, target *partition.Table) {
	for key, fk := range t.Schema.ForeignKeys {
		if target := s.version.Table(fk.Target); slices.Equal(fk.Columns, []int{column}) && !t.Schema.IsPadded(fk, target.Schema) {
			return key, target
		}
	}
	return 0, nil
}

// storedLink returns what reads the position that a column of a table names, and the table that it is of, or nil.
func (s *statement) storedLink(leaf *expr.Expr, t *partition.Table) (link *expr.Expr, target *partition.Table) {
	if key, target := s.linkedKey(t, leaf.Column); target != nil {
		return linkLeaf(leaf.Source, t, key, target), target
	}
	if slices.Equal(t.Schema.PrimaryKey, []int{leaf.Column}) {
		return rowLeaf(leaf.Source, t), t
	}
	return nil, nil
}

// targetOf returns the table whose rows a text names, or nil. The text is in the binder's terms.
func (p *planner) targetOf(text *expr.Expr) *partition.Table {
	if p.NoRPK || text.Op != expr.OpColumn || !mayBeLinked(text.Type) || p.volatility != logical.Stable {
		return nil
	}
	if l := p.layer; l != nil {
		if slices.Contains(l.above, text.Source) {
			return nil
		}
		return p.sources[l.source].part.targetOf(text)
	}
	index, isLocal := p.local[text.Source]
	switch s := &p.sources[index]; {
	case isLocal && s.table != nil:
		_, target := p.storedLink(text, s.table)
		return target
	case isLocal && s.part != nil:
		return s.part.targetOf(s.asOfPart(text))
	case text.Source == p.groups && text.Column < len(p.keys):
		return p.targetOf(p.keys[text.Column])
	case !p.part.Nested || !p.isOuter(text.Source):
		return nil
	}
	pt := p.part
	for pt.isLayer {
		pt = pt.user.part
	}
	return pt.user.targetOf(text)
}

// targetOf returns the table whose rows a column names in all the part's jobs, or nil.
func (pt *part) targetOf(text *expr.Expr) (target *partition.Table) {
	for i, arm := range pt.arms {
		picked := pt.picked(i, text)
		for ; arm != nil && (picked.Op != expr.OpConst || !picked.Value.Null); arm = arm.alternative {
			own := arm.targetOf(picked)
			if own == nil || target != nil && own != target {
				return nil
			}
			target = own
		}
	}
	return target
}

// linkOf returns a request for the link of a text, or nil if it has none.
func (p *planner) linkOf(text *expr.Expr) *expr.Expr {
	target := p.targetOf(text)
	if target == nil {
		return nil
	}
	return &expr.Expr{Op: expr.OpCall, Name: linkCall, Type: bigintType, Args: []*expr.Expr{text}, Range: positionsOf(target), Nullable: true}
}

// derivedLinkOf is linkOf for a text that the job does not read from a table itself. The second round knows better ways with those.
func (p *planner) derivedLinkOf(text *expr.Expr) *expr.Expr {
	if index, isLocal := p.local[text.Source]; isLocal && p.sources[index].table != nil {
		return nil
	}
	return p.linkOf(text)
}

// translateLink answers a request.
func (p *planner) translateLink(call *expr.Expr) (link *expr.Expr) {
	text := call.Args[0]
	index, isLocal := p.local[text.Source]
	switch s := &p.sources[index]; {
	case isLocal && s.table != nil:
		link, _ = p.storedLink(text, s.table)
		link = p.translateLeaf(link)
	case isLocal:
		link = logical.LeafLike(index, s.part.output(withText(call, s.asOfPart(text))), call)
	case text.Source != p.groups:
		link = p.part.outerValue(call)
	case p.isGroupedByLink(text.Column):
		link = logical.LeafLike(program.Groups, text.Column, call)
	default:
		link = p.valueOfGroup(withText(call, p.keys[text.Column]))
	}
	if link.Op == expr.OpColumn {
		link.Name = "link of " + text.Name
	}
	return link
}

func (p *planner) isGroupedByLink(key int) bool {
	return key < len(p.keys) && p.query.GroupBy[key].Type.Kind() != p.keys[key].Type.Kind()
}

// valueOfGroup returns what reads, from the groups, a value that all the rows of one share.
func (p *planner) valueOfGroup(e *expr.Expr) *expr.Expr {
	a := program.Aggregate{Func: "min", Arg: p.translate(e), Type: e.Type, Settled: true}
	at := slices.IndexFunc(p.query.Aggregates, func(other program.Aggregate) bool { return other.Settled && other.Arg.Key() == a.Arg.Key() })
	if at < 0 {
		at, p.query.Aggregates = len(p.query.Aggregates), append(p.query.Aggregates, a)
	}
	return logical.LeafLike(program.Groups, len(p.query.GroupBy)+at, e)
}

// joinByLinks returns an equality of links in place of one of texts, where a part has one of them. It returns any other condition as it is.
func (p *planner) joinByLinks(e *expr.Expr) *expr.Expr {
	if !rewrite.IsColumnEquality(e) || p.stored[e.Args[0].Source] != nil && p.stored[e.Args[1].Source] != nil {
		return e
	}
	// An index on the text may find the few rows that are wanted, and one on the link there is not.
	isIndexed := func(text *expr.Expr) bool {
		t := p.stored[text.Source]
		if t == nil {
			return false
		}
		_, target := p.linkedKey(t, text.Column)
		return target != nil && slices.ContainsFunc(indexesOf(t), func(x index) bool { return x.columns[0] == text.Column })
	}
	if target := p.targetOf(e.Args[0]); target == nil || target != p.targetOf(e.Args[1]) || slices.ContainsFunc(e.Args, isIndexed) {
		return e
	}
	return rewrite.Equality(p.linkOf(e.Args[0]), p.linkOf(e.Args[1]))
}

// linkFor returns the link of a stored text that has no dictionary, or nil. Both are in the job's terms.
func (p *planner) linkFor(e *expr.Expr) *expr.Expr {
	if p.NoRPK || e.Op != expr.OpColumn || !mayBeLinked(e.Type) || !p.isStored(e) || p.columnOf(e).Coded {
		return nil
	}
	t := p.sources[e.Source].table
	key, target := p.linkedKey(t, e.Column)
	if target == nil {
		return nil
	}
	link := linkLeaf(e.Source, t, key, target)
	link.Name, link.Nullable = "link of "+e.Name, e.Nullable
	return link
}

// pointer returns the two sides of a condition that says which row of a table a value is the position of. Else they are nil.
func (p *planner) pointer(c *condition) (row, value *expr.Expr) {
	for i, arg := range c.expr.Args {
		if c.expr.Op == expr.OpEq && arg.Op == expr.OpPosition && p.sources[arg.Source].table != nil && c.reads != only(arg.Source) {
			return arg, c.expr.Args[1-i]
		}
	}
	return nil, nil
}

// restores offers the joins that take a table's row by its position.
func (s *searcher) restores(n *partial) {
	for _, c := range s.residuals {
		row, value := s.pointer(c)
		if row == nil || s.all&^n.set&^s.dependent&only(row.Source) == 0 || !within(n.set)(value) {
			continue
		}
		next := s.next(n, restoreMove, only(row.Source), s.tableRows(row.Source)*s.passing(row.Source), s.joinShare(n.set, only(row.Source)))
		next.pointer = c
		next.cost += n.rows*2*costFetch + s.filterCost(row.Source, s.sources[row.Source].filters, 0, n.rows)
		s.offer(next)
	}
}

func (p *planner) addRestore(c *chain, n *partial) {
	row, value := p.pointer(n.pointer)
	n.pointer.applied = true
	c.add(step{Step: program.Step{Kind: program.Restore, Source: row.Source, Keys: []*expr.Expr{value}}}, c.rows)
	p.addFilters(c, p.sources[row.Source].filters)
}
