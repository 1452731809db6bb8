package bind

import (
	"context"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// A Session is what a statement's meaning depends on, besides the catalog.
type Session struct {
	Zone *types.Zone
	// Start is when the transaction began, or zero for now.
	Start time.Time
	User  string
	// Path is the search_path, or nil for the default.
	Path []string
	// Host is nil if nothing is to be run.
	Host Host
	// Context, if set, interrupts the binding of a statement.
	Context context.Context

	// inCatalog is true while a view is bound for the catalog to list its columns.
	isDescribing, inCatalog bool
}

type sessionCatalog struct {
	Catalog
	session Session
}

// InSession returns the catalog to bind a session's statements against. With any other, the zone is UTC.
func InSession(catalog Catalog, session Session) Catalog { return sessionCatalog{catalog, session} }

// An environment is what all parts of one statement share.
type environment struct {
	catalog Catalog
	params  []Param
	budget  *budget
	session Session

	// numbers counts the numbers given to sources, columnIDs those given to names
	// of columns, and shared the WITH queries that are computed once.
	numbers, columnIDs, shared int
	volatileCalls              int
	// aliases holds how often each has been asked for.
	aliases map[string]int
	tables  []*tableUse
	// namesakes counts the columns of each name, once there are two tables.
	namesakes map[string]int
	// depth is the number of queries and items of FROM being bound.
	depth int
	// reach is the least level of a block whose column has been read.
	reach int

	// scalarTypes holds the Declared type of each subquery that has one output.
	scalarTypes map[*node]types.Type

	// root is the query, until it has been searched for parts of the catalog.
	root         *node
	readsCatalog bool
	built        *system
}

func newEnvironment(catalog Catalog, params []Param) *environment {
	env := &environment{catalog: catalog, params: params, budget: &budget{}}
	_, env.session = unwrap(catalog)
	env.budget.ctx = env.session.Context
	if env.session.Start.IsZero() {
		env.session.Start = time.Now()
	}
	return env
}

func (env *environment) param(number int) (*expr.Expr, error) {
	if number < 1 || number > len(env.params) {
		return nil, sqlerr.New(sqlerr.UndefinedParameter, "there is no parameter $%d", number)
	}
	if typed := env.params[number-1].typed; typed != nil {
		return expr.Placeholder(typed), nil
	}
	return expr.Const(env.params[number-1].Type, env.params[number-1].Value), nil
}

// descend counts a level of nesting, which the caller takes off again.
func (env *environment) descend(at *node) error {
	if env.depth++; env.depth > MaxDepth {
		return pointAt(at, errTooDeep())
	}
	if env.numbers > MaxParts {
		return fail(at, sqlerr.StatementTooComplex,
			"the statement is too complex: written out in full, it may have at most %d tables, subqueries and groupings", MaxParts)
	}
	return nil
}

// bindSelect binds a whole SelectStmt.
func bindSelect(n *node, catalog Catalog, params []Param) (*Select, error) {
	env := newEnvironment(catalog, params)
	env.root = n
	query, err := env.query(n, surroundings{})
	if err != nil {
		return nil, err
	}
	if len(query.Outputs) == 0 {
		return nil, sqlerr.Unsupported("a SELECT with no columns")
	}
	for i, output := range query.Outputs {
		query.Outputs[i].Expr = env.spelled(output.Expr)
	}
	env.nameLeaves()
	return query, env.budget.admitQuery(query)
}

// ownName returns a table under its name without the schema.
func ownName(catalog Catalog, table *schema.Table) Source {
	_, name := splitName(catalog, table.Name)
	return Source{Table: table, Alias: name}
}

// overTables returns a binder of expressions that are evaluated outside any
// query, and so may hold no subquery. Each of tables has a Table and an Alias,
// and is read as the source of its index, where a column may hold any value or NULL.
func (env *environment) overTables(clause string, tables ...Source) *binder {
	names := &scope{}
	for i, source := range tables {
		var columns []column
		for index, c := range source.Table.Visible() {
			columns = append(columns, env.newColumn(c.Name, expr.Column(i, index, c.Name, c.Type, expr.FullRange(c.Type), true)))
			columns[index].declared = c.Type
		}
		space, name := splitName(env.catalog, source.Table.Name)
		names.relations = append(names.relations, relation{name: source.Alias, columns: columns, isTable: source.Alias == name, space: space})
		names.columns = append(names.columns, columns...)
	}
	return &binder{block: &block{environment: env, isLoose: true}, scope: names, clause: clause}
}
