package bind

import (
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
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
	*Environment
	surroundings
	sources    []logical.Source
	subqueries []*logical.Subquery
	// statement is the SELECT, once its FROM is being bound.
	statement *parse.Node
	// leftScopes holds the names to the left of the item of FROM that is being bound.
	leftScopes []lateralScope
	// lastScalar is the latest scalar subquery, and the name of its output.
	lastScalar struct {
		node *parse.Node
		name string
	}
	// hasNoQuery is true if there is no query, but only an expression.
	hasNoQuery bool
	// hasInnerAggregate is true once a subquery has turned out to hold an aggregate of this query.
	hasInnerAggregate bool
	// readsWorking is true if its FROM names the last round of a recursive query.
	readsWorking bool
	// itemSources holds the sources of each item of FROM, by its name, if the statement locks rows.
	itemSources map[string][]logical.Source
	// assignedRows holds the values of each subquery of SET (a, b) = (subquery), by its position.
	assignedRows map[int][]*expr.Expr
	// merged holds, by their ids, the columns of USING that are computed from those of the two sides.
	merged map[int]mergedColumn
}

// A tableUse is one mention of a table.
type tableUse struct {
	logical.Source
	// leaves holds the leaf of each column that has been read, and after those the nullable ones for above an outer join.
	leaves []*expr.Expr
}

func (env *Environment) newNumber() int {
	env.numbers++
	return env.numbers - 1
}

// newSource gives the alias a suffix if another source has it already.
func (env *Environment) newSource(alias string) logical.Source {
	if env.aliases == nil {
		env.aliases = map[string]int{}
	}
	unique := alias
	for env.aliases[unique] > 0 {
		unique = alias + "_" + strconv.Itoa(env.aliases[alias])
		env.aliases[alias]++
	}
	env.aliases[unique] = 1
	return logical.Source{Number: env.newNumber(), Alias: unique}
}

func errTooManySources() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a query may join at most %d tables", logical.MaxSources)
}

// add returns the leaf of From for a new source.
func (j *block) add(source logical.Source) (*logical.Join, error) {
	if len(j.sources) == logical.MaxSources {
		return nil, errTooManySources()
	}
	j.sources = append(j.sources, source)
	return &logical.Join{Source: source.Number}, nil
}

func (env *Environment) useTable(table *schema.Table, alias string) *tableUse {
	use := &tableUse{Source: env.newSource(alias), leaves: make([]*expr.Expr, 2*len(table.Columns))}
	use.Table = table
	env.tables = append(env.tables, use)
	uncounted := env.tables[len(env.tables)-1:]
	switch {
	case len(env.tables) == 1:
		return use
	case env.columnNameCounts == nil:
		env.columnNameCounts, uncounted = make(map[string]int, 4*len(table.Columns)), env.tables
	}
	for _, t := range uncounted {
		for _, c := range t.Table.Columns {
			env.columnNameCounts[c.Name]++
		}
	}
	return use
}

// valueOf returns the expression over the sources that c stands for.
func (env *Environment) valueOf(c column) *expr.Expr {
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
func (env *Environment) leafName(use *tableUse, index int) string {
	name := use.Table.Columns[index].Name
	if env.columnNameCounts[name] > 1 {
		return use.Alias + "." + name
	}
	return name
}

// nameLeaves renames the leaves that were made before a later table made their
// names ambiguous. Nothing outside the binder has seen them yet.
func (env *Environment) nameLeaves() {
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

// asNested prepares a block to be read by another: it drops an ORDER BY that has no effect, and unread subqueries.
func asNested(query *logical.Select) *logical.Select {
	// Effects take place in the order of the rows.
	if len(query.OrderBy) > 0 && !query.HasLimit() && (!query.HasEffectfulOutput() || query.HasVolatileOrder()) {
		query.OrderBy = nil
	}
	query.DropUnreadSubqueries()
	return query
}

// wrap returns SELECT * FROM (query), with the query's order. The expressions in carried become
// further columns of the inner query, and wrap also returns the leaves that read them.
func (env *Environment) wrap(query *logical.Select, alias string, carried ...*expr.Expr) (*logical.Select, []*expr.Expr) {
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
			name := words.Shorten(e.String(), MaxNameBytes)
			query.Outputs = append(query.Outputs, logical.Output{Name: name, Expr: e})
			expose(name, e)
		}
		return known[e]
	}
	for i, output := range outputs {
		outputs[i] = logical.Output{Name: output.Name, Expr: expose(source.Alias+"."+output.Name, output.Expr), Declared: output.Declared}
	}
	for i := range order {
		order[i].Expr = carry(order[i].Expr)
	}
	leaves := make([]*expr.Expr, len(carried))
	for i, e := range carried {
		leaves[i] = carry(e)
	}
	source.Query = asNested(query)
	outer := logical.Over(source)
	outer.Outputs, outer.OrderBy = outputs, order
	return outer, leaves
}
