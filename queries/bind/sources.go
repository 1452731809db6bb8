package bind

import (
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// surroundings are what a query can see outside itself.
type surroundings struct {
	with *withQuery
	// outer binds the clause that holds the query, and level counts the chain of those.
	outer *binder
	level int
	// view is the one that the query is part of, or nil.
	view *schema.View
}

// A block gathers the sources and subqueries of one SELECT, and of the derived tables merged into it.
type block struct {
	*environment
	surroundings
	sources    []Source
	subqueries []*Subquery
	// beside holds the names to the left of the item of FROM that is being bound.
	beside []besideScope
	// lastScalar is the latest scalar subquery, and the name of its output.
	lastScalar struct {
		node *node
		name string
	}
	// isLoose is true if there is no query, but only an expression.
	isLoose bool
	// hasInnerAggregate is true once a subquery has turned out to hold an aggregate of this query.
	hasInnerAggregate bool
	// merged holds, by their ids, the columns of USING that are computed from those of the two sides.
	merged map[int]mergedColumn
}

// A tableUse is one mention of a table.
type tableUse struct {
	Source
	// leaves holds those that have been referred to: by column, and then again for above an outer join.
	leaves []*expr.Expr
}

func (env *environment) newNumber() int {
	env.numbers++
	return env.numbers - 1
}

// newSource gives the alias a suffix if another source has it already.
func (env *environment) newSource(alias string) Source {
	if env.aliases == nil {
		env.aliases = map[string]int{}
	}
	unique := alias
	for env.aliases[unique] > 0 {
		unique = alias + "_" + strconv.Itoa(env.aliases[alias])
		env.aliases[alias]++
	}
	env.aliases[unique] = 1
	return Source{Number: env.newNumber(), Alias: unique}
}

// add returns the leaf of From for a new source.
func (j *block) add(source Source) (*Join, error) {
	if len(j.sources) == MaxSources {
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "a query may join at most %d tables", MaxSources)
	}
	j.sources = append(j.sources, source)
	return &Join{Source: source.Number}, nil
}

func (env *environment) useTable(table *schema.Table, alias string) *tableUse {
	use := &tableUse{Source: env.newSource(alias), leaves: make([]*expr.Expr, 2*len(table.Columns))}
	use.Table = table
	env.tables = append(env.tables, use)
	uncounted := env.tables[len(env.tables)-1:]
	switch {
	case len(env.tables) == 1:
		return use
	case env.namesakes == nil:
		env.namesakes, uncounted = make(map[string]int, 4*len(table.Columns)), env.tables
	}
	for _, t := range uncounted {
		for _, c := range t.Table.Columns {
			env.namesakes[c.Name]++
		}
	}
	return use
}

// valueOf returns the expression over the sources that c stands for.
func (env *environment) valueOf(c column) *expr.Expr {
	if c.value != nil {
		return c.value
	}
	table := c.table.Table
	leaf := &c.table.leaves[c.index]
	if c.mayBeAbsent {
		leaf = &c.table.leaves[len(table.Columns)+c.index]
	}
	if *leaf == nil {
		t := table.Columns[c.index].Type
		low, high, hasNulls := env.catalog.Extent(table.Name, c.index)
		bounds := expr.Range{Min: low, Max: high}
		if t.Kind() != types.KindInt {
			bounds = expr.FullRange(t)
		}
		*leaf = expr.Column(c.table.Number, c.index, env.leafName(c.table, c.index), t, bounds, hasNulls || c.mayBeAbsent)
	}
	return *leaf
}

// leafName qualifies a column's name if another table has that name too.
func (env *environment) leafName(use *tableUse, index int) string {
	name := use.Table.Columns[index].Name
	if env.namesakes[name] > 1 {
		return use.Alias + "." + name
	}
	return name
}

// nameLeaves renames the leaves that were made before a later table made their
// names ambiguous. Nothing outside the binder has seen them yet.
func (env *environment) nameLeaves() {
	for _, use := range env.tables {
		for _, leaf := range use.leaves {
			if leaf != nil {
				leaf.Name = env.leafName(use, leaf.Column)
			}
		}
	}
}

// leafFor reads a column that holds the values of e.
func leafFor(source, column int, name string, e *expr.Expr) *expr.Expr {
	return expr.Column(source, column, name, e.Type, e.Range, e.Nullable)
}

// Over starts a block that reads every combination of the rows of sources.
func Over(sources ...Source) *Select {
	query := &Select{Sources: sources, From: &Join{Kind: Inner, On: expr.Bool(true)}, Where: expr.Bool(true), Limit: -1}
	for _, source := range sources {
		query.From.Inputs = append(query.From.Inputs, &Join{Source: source.Number})
	}
	return query
}

func (q *Select) isCut() bool { return q.Limit >= 0 || q.Offset > 0 }

// asNested drops what means nothing in a block that another reads.
func asNested(query *Select) *Select {
	// Effects take place in the order of the rows.
	if len(query.OrderBy) > 0 && !query.isCut() && (!query.hasEffectfulOutput() || query.hasVolatileOrder()) {
		query.OrderBy = nil
	}
	query.dropUnreadSubqueries()
	return query
}

// enclose makes a query the source of a block with the same outputs in the same order.
// It also returns what reads each of carried from there.
func (env *environment) enclose(query *Select, alias string, carried ...*expr.Expr) (*Select, []*expr.Expr) {
	source := env.newSource(alias)
	outputs, order := slices.Clone(query.Outputs), slices.Clone(query.OrderBy)
	known := make(map[*expr.Expr]*expr.Expr, len(outputs))
	expose := func(name string, e *expr.Expr) *expr.Expr {
		known[e] = leafFor(source.Number, len(source.Columns), name, e)
		source.Columns = append(source.Columns, known[e])
		return known[e]
	}
	carry := func(e *expr.Expr) *expr.Expr {
		if known[e] == nil {
			name := shorten(e.String(), maxNameBytes)
			query.Outputs = append(query.Outputs, Output{Name: name, Expr: e})
			expose(name, e)
		}
		return known[e]
	}
	for i, output := range outputs {
		outputs[i] = Output{Name: output.Name, Expr: expose(source.Alias+"."+output.Name, output.Expr), Declared: output.Declared}
	}
	for i := range order {
		order[i].Expr = carry(order[i].Expr)
	}
	leaves := make([]*expr.Expr, len(carried))
	for i, e := range carried {
		leaves[i] = carry(e)
	}
	source.Query = asNested(query)
	outer := Over(source)
	outer.Outputs, outer.OrderBy = outputs, order
	return outer, leaves
}

// Leaf reads column c of a source, where it may hold any value of a type.
func (s *Source) Leaf(c int, name string, t types.Type) *expr.Expr {
	return expr.Column(s.Number, c, name, t, expr.FullRange(t), true)
}
