package plan

import (
	"cmp"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/codes"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/plan/seek"
	"rpkdb/queries/rewrite"
)

// A text that is a whole foreign key, or a whole primary key, names a row. Two such texts are equal just where they
// name the same row, and its position is the cheaper key. So joins, groups and windows ask a part for that position,
// its link, in place of the text. The request goes down through every layer to the table that the text comes from.
// A grouping asks in the same way for the code of a text that has a dictionary.

// These name the calls that make such requests. translate leaves none.
const linkCall, codeCall = "link", "code"

func isRequest(e *expr.Expr) bool {
	return e.Op == expr.OpCall && (e.Name == linkCall || e.Name == codeCall)
}

func holdsRequest(e *expr.Expr) bool {
	return isRequest(e) || slices.ContainsFunc(e.Args, holdsRequest)
}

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
		if slices.Equal(fk.Columns, []int{column}) && fk.TargetColumns == nil && s.alwaysLinks(t, fk) {
			return key, s.version.Table(fk.Target)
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

// An origin is a column of a table.
type origin struct {
	table  *partition.Table
	column int
}

// originsOf returns the columns that all values of a text, which is in the binder's terms, come from as they are. It returns nil if some are computed.
func (p *planner) originsOf(text *expr.Expr) []origin {
	if text.Op != expr.OpColumn || text.Type.Kind() != types.KindText || p.Volatility != logical.Stable {
		return nil
	}
	if l := p.layer; l != nil {
		if slices.Contains(l.above, text.Source) {
			return nil
		}
		return p.sources[l.source].part.originsOf(text)
	}
	index, isLocal := p.local[text.Source]
	switch s := &p.sources[index]; {
	case isLocal && s.table != nil:
		return []origin{{s.table, text.Column}}
	case isLocal && s.part != nil:
		return s.part.originsOf(s.asOfPart(text))
	case text.Source == p.groups && text.Column < len(p.keys):
		return p.originsOf(p.keys[text.Column])
	case !p.part.Nested || !p.isOuter(text.Source):
		return nil
	}
	pt := p.part
	for pt.isLayer {
		pt = pt.user.part
	}
	return pt.user.originsOf(text)
}

func (pt *part) originsOf(text *expr.Expr) (origins []origin) {
	if pt.recursion != nil {
		return nil
	}
	for i, arm := range pt.arms {
		picked := pt.picked(i, text)
		for ; arm != nil && (picked.Op != expr.OpConst || !picked.Value.Null); arm = arm.alternative {
			own := arm.originsOf(picked)
			if own == nil {
				return nil
			}
			origins = append(origins, own...)
		}
	}
	return origins
}

// targetOf returns the table whose rows a text names, or nil.
func (p *planner) targetOf(text *expr.Expr) (target *partition.Table) {
	if p.NoRPK || !mayBeLinked(text.Type) {
		return nil
	}
	for _, o := range p.originsOf(text) {
		_, own := p.storedLink(logical.LeafLike(0, o.column, text), o.table)
		if own == nil || target != nil && own != target {
			return nil
		}
		target = own
	}
	return target
}

// withCodes is useCodes for the texts of parts, in the binder's terms. If isKey, it also looks up a text that is all of e.
func (p *planner) withCodes(e *expr.Expr, isKey bool) *expr.Expr {
	if e == nil {
		return nil
	}
	return e.Rewrite(func(part *expr.Expr) *expr.Expr {
		text, alone := codes.SoleLeaf(part, nil)
		if isRequest(part) {
			return part
		}
		if !alone || part.IsVolatile() || holdsRequest(part) {
			return nil
		}
		if text == nil || text == part && (!isKey || part != e) || p.sources[p.local[text.Source]].part == nil {
			return part
		}
		origins := p.originsOf(text)
		if len(origins) == 0 || slices.ContainsFunc(origins, func(o origin) bool { return o != origins[0] }) {
			return part
		}
		c := origins[0].table.Columns[origins[0].column]
		if !c.Coded {
			return part
		}
		request := &expr.Expr{Op: expr.OpCall, Name: codeCall, Type: bigintType, Args: []*expr.Expr{text}, Range: expr.Range{Max: c.Max}, Nullable: true}
		return cmp.Or(p.coder.Tabulate(part, p.newDictionary(c, text.Nullable, must(expr.Call("coalesce", request, bigint(0))))), part)
	})
}

// isOfTable tells whether the job reads a leaf from a table itself. The second round knows better ways with those.
func (p *planner) isOfTable(leaf *expr.Expr) bool {
	index, isLocal := p.local[leaf.Source]
	return isLocal && p.sources[index].table != nil
}

// linkOf returns a request for the link of a text, or nil if it has none.
func (p *planner) linkOf(text *expr.Expr) *expr.Expr {
	target := p.targetOf(text)
	if target == nil {
		return nil
	}
	return &expr.Expr{Op: expr.OpCall, Name: linkCall, Type: bigintType, Args: []*expr.Expr{text}, Range: positionsOf(target), Nullable: true}
}

// derivedLinkOf is linkOf for a text that is not of a table.
func (p *planner) derivedLinkOf(text *expr.Expr) *expr.Expr {
	if p.isOfTable(text) {
		return nil
	}
	return p.linkOf(text)
}

// translateRequest answers a request.
func (p *planner) translateRequest(call *expr.Expr) (link *expr.Expr) {
	text := call.Args[0]
	index, isLocal := p.local[text.Source]
	switch s := &p.sources[index]; {
	case isLocal && s.table != nil && call.Name == codeCall:
		return p.dictionaryOf(p.translateLeaf(text)).Code
	case isLocal && s.table != nil:
		link, _ = p.storedLink(text, s.table)
		link = p.translateLeaf(link)
	case isLocal:
		link = logical.LeafLike(index, s.part.output(withText(call, s.asOfPart(text))), call)
	case text.Source != p.groups:
		link = p.part.outerValue(call)
	case call.Name == linkCall && p.isGroupedByLink(text.Column):
		link = logical.LeafLike(program.Groups, text.Column, call)
	default:
		link = p.valueOfGroup(withText(call, p.keys[text.Column]))
	}
	if link.Op == expr.OpColumn {
		link.Name = call.Name + " of " + text.Name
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

// joinByLinks returns an equality of links in place of one of texts, unless lists or an index may serve that. It returns any other condition as it is.
func (p *planner) joinByLinks(e *expr.Expr) *expr.Expr {
	if !rewrite.IsColumnEquality(e) || p.Exchange != Late {
		return e
	}
	// An index on the text may find the few rows that are wanted, and one on the link there is not.
	isIndexed := func(text *expr.Expr) bool {
		t := p.stored[text.Source]
		if t == nil {
			return false
		}
		_, target := p.linkedKey(t, text.Column)
		return target != nil && slices.ContainsFunc(seek.IndexesOf(t), func(x seek.Index) bool { return x.Columns[0] == text.Column })
	}
	target := p.targetOf(e.Args[0])
	if target == nil || target != p.targetOf(e.Args[1]) || slices.ContainsFunc(e.Args, isIndexed) {
		return e
	}
	if p.stored[e.Args[0].Source] != nil && p.stored[e.Args[1].Source] != nil && slices.ContainsFunc(p.sources, func(s source) bool { return s.table == target }) {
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

func (p *planner) addRestore(c *pipeline.Chain, n *partial) {
	row, value := p.pointer(n.pointer)
	n.pointer.applied = true
	c.Add(pipeline.Step{Step: program.Step{Kind: program.Restore, Source: row.Source, Keys: []*expr.Expr{value}}}, c.Rows)
	p.addFilters(c, p.sources[row.Source].filters)
}
