package bind

import (
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/arrayjoin"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/ordering"
	"rpkdb/queries/parse"
)

// An Environment is what all parts of one statement share.
type Environment struct {
	builtin.Context
	catalog catalog.Reader
	params  []Param
	budget  *logical.Budget
	session catalog.Session

	// numbers counts the numbers given to sources, columnIDs those given to names
	// of columns, and shared the WITH queries that are computed once.
	numbers, columnIDs, shared int
	volatileCalls              int
	// aliases counts the requests for each alias, so that a repeated one can get a suffix.
	aliases map[string]int
	tables  []*tableUse
	// columnNameCounts counts the columns of each name, once there are two tables.
	columnNameCounts map[string]int
	// depth is the number of queries and items of FROM being bound.
	depth int
	// openRecursions is the number of recursive queries whose steps are being bound.
	openRecursions int
	// outermostRead is the level of the outermost block whose column has been read. It tells whether a WITH query is correlated.
	outermostRead int

	// scalarTypes holds the Declared type of each subquery that has one output.
	scalarTypes map[*parse.Node]types.Type

	// collations holds that of each expression, from the first on that has one other than the default.
	collations map[*parse.Node]types.Collation

	// from is the FROM clause of the statement's own query.
	from struct {
		names   *scope
		sources []logical.Source
	}
	// ofWith marks the sources that WITH queries have brought in, whose rows FOR UPDATE does not lock.
	ofWith logical.SourceSet

	// root is the query, until it has been searched for parts of the catalog.
	root         *parse.Node
	readsCatalog bool
}

// NewEnvironment starts the binding of a statement.
func NewEnvironment(cat catalog.Reader, params []Param) *Environment {
	env := &Environment{catalog: cat, params: params, budget: &logical.Budget{}}
	_, env.session = catalog.Unwrap(cat)
	env.Context = builtin.Context{Zone: env.session.Zone, Catalog: cat, ViewColumns: viewColumns}
	env.budget.Context = env.session.Context
	if env.session.Start.IsZero() {
		env.session.Start = time.Now()
	}
	return env
}

// Select binds a query that is part of env's statement, with numbers and limits of its own.
func (env *Environment) Select(n *parse.Node) (*logical.Select, error) {
	return Select(n, env.catalog, env.params)
}

// IsDescribing tells whether the statement is bound only for its types, so that no value may be computed.
func (env *Environment) IsDescribing() bool { return env.session.IsDescribing }

// descend counts a level of nesting, which the caller takes off again.
func (env *Environment) descend(at *parse.Node) error {
	if env.depth++; env.depth > parse.MaxDepth {
		return parse.PointAt(at, parse.ErrTooDeep())
	}
	if env.numbers > MaxParts {
		return parse.ErrorAt(at, sqlerr.StatementTooComplex,
			"the statement is too complex: written out in full, it may have at most %d tables, subqueries and groupings", MaxParts)
	}
	return nil
}

// Select binds a whole SelectStmt.
func Select(n *parse.Node, cat catalog.Reader, params []Param) (*logical.Select, error) {
	return NewEnvironment(cat, params).wholeQuery(n)
}

func (env *Environment) wholeQuery(n *parse.Node) (*logical.Select, error) {
	around, err := env.outermost(n)
	if err != nil {
		return nil, err
	}
	query, err := env.query(n, around)
	if err != nil {
		return nil, err
	}
	if len(query.Outputs) == 0 {
		return nil, sqlerr.Unsupported("a SELECT with no columns")
	}
	return query, env.finish(query, around)
}

// finish completes a query that is in no other.
func (env *Environment) finish(query *logical.Select, around surroundings) error {
	if err := env.closeWith(around.with, nil); err != nil {
		return err
	}
	for i, output := range query.Outputs {
		query.Outputs[i].Expr = env.ReferenceAsName(output.Expr)
	}
	env.nameLeaves()
	arrayjoin.Apply(query, env.newSource)
	if err := ordering.Apply(query, env.session.Types.DefaultCollation()); err != nil {
		return err
	}
	return env.budget.AdmitQuery(query)
}

// pick is the conditional operator. Both of its values are computed.
func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
