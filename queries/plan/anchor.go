package plan

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/seek"
	"rpkdb/queries/rewrite"
)

// isHeldAlike tells whether a foreign key of t has the very values of the rows that it links to.
func (s *statement) isHeldAlike(t *partition.Table, fk schema.ForeignKey) bool {
	return t.Schema.EachKeyType(fk, s.version.Schema(fk.Target), schema.HeldAlike)
}

// alwaysLinks tells whether, besides, every row whose foreign key holds no NULL has a link. Only then
// may the link stand for the key, or the target be joined in without the query asking for it.
func (s *statement) alwaysLinks(t *partition.Table, fk schema.ForeignKey) bool {
	return s.version.Orphans(fk) == 0 && s.isHeldAlike(t, fk)
}

// An anchor is a row that the outer row leads to with no lookup, and that a
// table of a nested job either is, or refers to.
type anchor struct {
	number int
	// key is the table's foreign key to the row, or negative if the row is its own.
	key    int
	target *partition.Table
	// referred are the unique columns of the target that the leaves equal.
	referred []int
	leaves   []*expr.Expr
	position *expr.Expr
	fanOut   float64
}

// locate looks for partners of columns that are the referred columns of the anchor's row, or a foreign key to those.
// It fills in the leaves and what reads the row's position, or reports false. With needsTarget, that key may have no orphans.
func (s *statement) locate(a *anchor, all rewrite.Partners, columns []int, needsTarget bool) bool {
	for _, first := range all[columns[0]] {
		t := s.stored[first.Source]
		if t == nil {
			continue
		}
		// A row does not equal itself in a unique column that is NULL.
		if t == a.target && (a.key >= 0 || slices.Equal(a.referred, t.Schema.PrimaryKey)) {
			if a.leaves = all.Match(columns, first.Source, a.referred); a.leaves != nil {
				a.position = rowLeaf(first.Source, t)
				return true
			}
		}
		for key, fk := range t.Schema.ForeignKeys {
			if fk.Target != a.target.Schema.Name || !slices.Equal(fk.Referred(a.target.Schema), a.referred) || !s.isHeldAlike(t, fk) || needsTarget && !s.alwaysLinks(t, fk) {
				continue
			}
			if a.leaves = all.Match(columns, first.Source, fk.Columns); a.leaves != nil {
				a.position = linkLeaf(first.Source, t, key, a.target)
				return true
			}
		}
	}
	return false
}

// anchorBy returns the anchor that a foreign key of t refers to, or nil.
func (s *statement) anchorBy(t *partition.Table, key int, all rewrite.Partners) *anchor {
	fk := t.Schema.ForeignKeys[key]
	target := s.version.Table(fk.Target)
	a := anchor{key: key, target: target, referred: fk.Referred(target.Schema), fanOut: float64(t.Rows+1) / float64(target.Rows+1)}
	// Two orphans may be equal, and no list leads from one to the other.
	if !s.isHeldAlike(t, fk) || !s.locate(&a, all, fk.Columns, !s.alwaysLinks(t, fk)) {
		return nil
	}
	return new(a)
}

// bestAnchor returns the anchor of a table that leads to the fewest rows, or nil.
func (s *statement) bestAnchor(number int, t *partition.Table, all rewrite.Partners) *anchor {
	for _, x := range seek.IndexesOf(t) {
		if own := (anchor{number: number, key: -1, target: t, referred: x.Columns}); x.Unique && s.locate(&own, all, x.Columns, false) {
			return new(own)
		}
	}
	var best *anchor
	for key := range t.Schema.ForeignKeys {
		if a := s.anchorBy(t, key, all); a != nil && (best == nil || a.fanOut < best.fanOut) {
			best, a.number = a, number
		}
	}
	return best
}

// mergesByLists tells whether a table of q would have an anchor, under the given conditions.
func (s *statement) mergesByLists(q *logical.Select, conjuncts []*expr.Expr, isOuter func(int) bool) bool {
	if s.NoRPK || s.NoMerge {
		return false
	}
	return slices.ContainsFunc(logical.KeptSources(q.From), func(number int) bool {
		def := logical.SourceOf(q, number).Table
		if def == nil {
			return false
		}
		t, all := s.version.Table(def.Name), rewrite.PartnersOf(number, conjuncts, isOuter)
		return s.bestAnchor(number, t, all) != nil || s.bridgeKey(t, all, isOuter, maxBridges) >= 0
	})
}

// mergesByIndex tells whether an index of a table of q starts with a column that equals an outer one.
func (s *statement) mergesByIndex(q *logical.Select, conjuncts []*expr.Expr, isOuter func(int) bool) bool {
	return !s.NoRPK && !s.NoMerge && slices.ContainsFunc(logical.KeptSources(q.From), func(number int) bool {
		def, all := logical.SourceOf(q, number).Table, rewrite.PartnersOf(number, conjuncts, isOuter)
		return def != nil && slices.ContainsFunc(seek.IndexesOf(s.version.Table(def.Name)), func(x seek.Index) bool { return all[x.Columns[0]] != nil })
	})
}

func (s *statement) mergesByKey(q *logical.Select, conjuncts []*expr.Expr, isOuter func(int) bool) bool {
	return s.mergesByLists(q, conjuncts, isOuter) || s.mergesByIndex(q, conjuncts, isOuter)
}

func (p *planner) isOuter(number int) bool {
	_, isLocal := p.local[number]
	return !isLocal && p.subqueries[number] == nil && number != p.groups
}

// tableNumbers returns the numbers of the job's own tables.
func (p *planner) tableNumbers() []int {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.local)), func(number int) bool { return p.sources[p.local[number]].table == nil })
}

// addAnchor lets a nested job start from a row of a table, so that it can walk and follow from there.
func (p *planner) addAnchor(f *rewrite.FlatJoin, grouped bool) {
	if !p.part.Nested {
		return
	}
	var a *anchor
	for _, number := range p.tableNumbers() {
		if b := p.bestAnchor(number, p.stored[number], rewrite.PartnersOf(number, f.Conjuncts, p.isOuter)); b != nil && (a == nil || b.fanOut < a.fanOut) {
			a = b
		}
	}
	if a != nil && (a.key < 0 || p.hasRoom(0)) {
		p.startFrom(a, f, grouped)
	}
}

// startFrom joins in an anchor's row.
func (p *planner) startFrom(a *anchor, f *rewrite.FlatJoin, grouped bool) {
	pinned := a.number
	if a.key >= 0 {
		pinned = p.NewNumber()
		p.addTable(pinned, a.target.Schema.Name, a.target)
	}
	step := &program.Step{Kind: program.Restore, Keys: []*expr.Expr{p.translate(a.position)}}
	s := &p.sources[p.local[pinned]]
	s.step, s.fanOut, s.cost = step, 1, costFetch
	if p.Explain && (grouped || p.part.Use != program.Rows) {
		p.part.note("runs in its user's job, partitioned by the rows of " + a.target.Schema.Name)
	}
	// The row's own key stands for the outer values, which are then not even fetched.
	for i, leaf := range a.leaves {
		key := columnLeaf(pinned, a.target, a.referred[i])
		for c, e := range f.Conjuncts {
			if !rewrite.IsColumnEquality(e) {
				continue
			}
			switch other := slices.IndexFunc(e.Args, func(x *expr.Expr) bool { return idOf(x) != idOf(leaf) }); {
			case other < 0 || idOf(e.Args[1-other]) != idOf(leaf):
			case idOf(e.Args[other]) == idOf(key):
				f.Conjuncts[c] = expr.Bool(true)
			default:
				f.Conjuncts[c] = rewrite.Equality(e.Args[other], key)
			}
		}
	}
}

// maxBridges is the most tables that a chain of keys may pass through.
const maxBridges = 3

// addBridges joins in the tables that a chain of foreign keys passes through,
// where a condition joins its two ends. Each row has exactly one row of such a table.
func (p *planner) addBridges(f *rewrite.FlatJoin) {
	numbers := p.tableNumbers()
	for i := 0; i < len(numbers) && p.hasRoom(0); i++ {
		number, t := numbers[i], p.stored[numbers[i]]
		all := rewrite.PartnersOf(number, f.Conjuncts, func(n int) bool { return p.isOuter(n) || slices.Contains(numbers, n) })
		key := p.bridgeKey(t, all, p.isOuter, maxBridges)
		if key < 0 {
			continue
		}
		fk := t.Schema.ForeignKeys[key]
		bridge, target := p.NewNumber(), p.version.Table(fk.Target)
		p.addTable(bridge, fk.Target, target)
		numbers = append(numbers, bridge)
		for k, c := range fk.Columns {
			through := columnLeaf(bridge, target, fk.Referred(target.Schema)[k])
			f.Conjuncts = append(f.Conjuncts, rewrite.Equality(columnLeaf(number, t, c), through))
			for _, partner := range all[c] {
				f.Conjuncts = append(f.Conjuncts, rewrite.Equality(through, partner))
			}
		}
	}
}

// bridgeKey returns a foreign key of t whose target has a key to a row that the partners name, and to which t has none. Else it is -1.
func (s *statement) bridgeKey(t *partition.Table, all rewrite.Partners, isOuter func(int) bool, hops int) int {
	if len(all) == 0 || hops == 0 {
		return -1
	}
	// joins tells whether the partners of a foreign key's columns name a row of its target.
	joins := func(all rewrite.Partners, t *partition.Table, key int) bool {
		a := s.anchorBy(t, key, all)
		return a != nil && (isOuter(a.position.Source) || a.position.Column == rowColumn(s.stored[a.position.Source]))
	}
	direct := map[int]bool{}
	for key, fk := range t.Schema.ForeignKeys {
		if joins(all, t, key) {
			for _, c := range fk.Columns {
				direct[c] = true
			}
		}
	}
	for key, fk := range t.Schema.ForeignKeys {
		target := s.version.Table(fk.Target)
		if target == t || !s.alwaysLinks(t, fk) || slices.ContainsFunc(fk.Columns, func(c int) bool { return all[c] == nil && t.Columns[c].Nulls > 0 }) {
			continue
		}
		onward := rewrite.Partners{}
		for k, c := range fk.Columns {
			if all[c] != nil && !direct[c] {
				onward[fk.Referred(target.Schema)[k]] = all[c]
			}
		}
		for next := range target.Schema.ForeignKeys {
			if joins(onward, target, next) {
				return key
			}
		}
		if s.bridgeKey(target, onward, isOuter, hops-1) >= 0 {
			return key
		}
	}
	return -1
}
