package plan

import (
	"math"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/rewrite"
	"rpkdb/rpk"
)

// A columnID is a column of a source.
type columnID struct{ source, column int }

func idOf(leaf *expr.Expr) columnID { return columnID{leaf.Source, leaf.Column} }

// findClasses gathers the columns that equalities make equal, directly or not.
func (p *planner) findClasses(equalities []*expr.Expr) {
	sets := rewrite.UnionFind[columnID]{}
	for _, e := range equalities {
		sets.Join(idOf(e.Args[0]), idOf(e.Args[1]))
	}
	p.classOf = map[columnID]int{}
	classOfRoot := map[columnID]int{}
	for _, e := range equalities {
		for _, leaf := range e.Args {
			if _, seen := p.classOf[idOf(leaf)]; seen {
				continue
			}
			root := sets.Find(idOf(leaf))
			class, ok := classOfRoot[root]
			if !ok {
				class, p.classes = len(p.classes), append(p.classes, nil)
				classOfRoot[root] = class
			}
			p.classOf[idOf(leaf)], p.classes[class] = class, append(p.classes[class], leaf)
		}
	}
	for _, class := range p.classes {
		p.classSets = append(p.classSets, program.SourcesOf(class...))
	}
}

// equals returns the columns that c is equal to, itself included, or none.
func (p *planner) equals(c columnID) []*expr.Expr {
	if class, ok := p.classOf[c]; ok {
		return p.classes[class]
	}
	return nil
}

// An edge is a foreign key that the query joins on, all of it.
type edge struct {
	reference, target int
	key               int
	classes           []int
	// converted are the equalities of those of its columns that are held differently from their targets.
	converted []*condition
	// entries is the number of references that have a target.
	entries float64
	// inOrder is true if the references lie in the order of their targets, and runs if no entry of a list need then be read.
	inOrder, runs bool
	// skew is 0 until planner.skew has worked it out.
	skew float64
	// agreements holds, by class, what planner.agreement has measured.
	agreements map[int]float64
}

func (p *planner) findEdges() {
	if len(p.classes)+len(p.residuals) == 0 {
		return
	}
	for r := range p.sources {
		reference := p.sources[r].table
		if reference == nil {
			continue
		}
		for key, fk := range reference.Schema.ForeignKeys {
			for t := range p.sources {
				if t == r || p.sources[t].Table != fk.Target {
					continue
				}
				if e := p.matchKey(r, fk, t); e != nil {
					lists, primary := rpk.Open(p.version, reference, key), reference.Schema.PrimaryKey
					leads := fk.TargetColumns == nil && slices.Equal(fk.Columns, primary[:min(len(primary), len(fk.Columns))])
					e.key, e.entries, e.inOrder, e.runs = key, float64(lists.Count()), leads || lists.Runs(), lists.Runs()
					p.edges = append(p.edges, e)
				}
			}
		}
	}
}

// matchKey returns an edge with the conditions that make a foreign key of r equal to what it refers to in t, or nil.
func (p *planner) matchKey(r int, fk schema.ForeignKey, t int) *edge {
	e, target := edge{reference: r, target: t}, p.sources[t].table.Schema
	for i, referred := range fk.Referred(target) {
		own, theirs := columnID{r, fk.Columns[i]}, columnID{t, referred}
		from, to := p.sources[r].table.Schema.Columns[own.column].Type, target.Columns[referred].Type
		class, ok := p.classOf[own]
		switch other, joined := p.classOf[theirs]; {
		case !schema.ConvertsExactly(from, to):
			return nil
		case ok && joined && other == class:
			e.classes = append(e.classes, class)
		case p.comparison(own, theirs) != nil:
			e.converted = append(e.converted, p.comparison(own, theirs))
		default:
			return nil
		}
	}
	return new(e)
}

// usableEdges are those whose lists and links the job may use.
func (p *planner) usableEdges() []*edge {
	if p.NoRPK {
		return nil
	}
	return p.edges
}

// joinOn records that a step has joined along e.
func (p *planner) joinOn(e *edge) {
	fk := p.sources[e.reference].table.Schema.ForeignKeys[e.key]
	for i, referred := range fk.Referred(p.sources[e.target].table.Schema) {
		p.equal.Join(columnID{e.reference, fk.Columns[i]}, columnID{e.target, referred})
	}
	for _, c := range e.converted {
		c.applied = true
	}
}

// memberIn returns a column of class that one of the sources in set has, or nil.
func memberIn(class []*expr.Expr, set sources) *expr.Expr {
	if i := slices.IndexFunc(class, func(leaf *expr.Expr) bool { return set&only(leaf.Source) != 0 }); i >= 0 {
		return class[i]
	}
	return nil
}

// position is the position of a source's row.
func (p *planner) position(source int) *expr.Expr {
	s := &p.sources[source]
	e := &expr.Expr{Op: expr.OpPosition, Type: bigintType, Source: source, Range: expr.Range{Max: math.MaxInt64}}
	if p.Explain {
		e.Name = "row of " + s.Alias
	}
	switch {
	case s.table != nil:
		e.Range = positionsOf(s.table)
	case source == program.Outer && p.part.Nested:
		e.Range.Max = program.OuterRows - 1
	}
	return e
}
