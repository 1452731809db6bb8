package bind

import (
	"time"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
)

// An environment is what all parts of one statement share.
type environment struct {
	catalog Catalog
	params  []Param
	budget  *budget
	start   time.Time
}

func newEnvironment(catalog Catalog, params []Param) *environment {
	return &environment{catalog: catalog, params: params, budget: &budget{}, start: time.Now()}
}

// now is when the statement was bound, in microseconds since 1970.
func (b *binder) now() int64 { return b.join.start.UnixMicro() }

func (env *environment) param(number int) (*expr.Expr, error) {
	if number < 1 || number > len(env.params) {
		return nil, sqlerr.New(sqlerr.UndefinedParameter, "there is no parameter $%d", number)
	}
	return expr.Const(env.params[number-1].Type, env.params[number-1].Value), nil
}

// bindSelect binds a whole SelectStmt.
func bindSelect(n *node, catalog Catalog, params []Param) (*Select, error) {
	j := &flatJoin{environment: newEnvironment(catalog, params)}
	query, err := j.query(n, nil, false)
	if err != nil {
		return nil, err
	}
	return j.finish(query)
}

func (j *flatJoin) finish(query *Select) (*Select, error) {
	if len(query.Outputs) == 0 {
		return nil, sqlerr.Unsupported("a SELECT with no columns")
	}
	query.Sources, query.Where, query.Groups = j.sources, expr.And(j.conditions...), len(j.sources)
	query.From = &Join{Kind: Inner, On: expr.Bool(true)}
	for i := range j.sources {
		query.From.Inputs = append(query.From.Inputs, &Join{Source: i})
	}
	return query, j.budget.admitQuery(query)
}

// overTables returns a binder of expressions that are evaluated outside any
// query, and so may hold no subquery. Each of tables has a Table and an Alias,
// and is read as the source of its index, where a column may hold any value or NULL.
func (env *environment) overTables(clause string, tables ...Source) *binder {
	names := &scope{}
	for i, source := range tables {
		var columns []column
		for index, c := range source.Table.Visible() {
			columns = append(columns, column{name: c.Name, value: expr.Column(i, index, c.Name, c.Type, expr.FullRange(c.Type), true)})
		}
		names.relations = append(names.relations, relation{name: source.Alias, columns: columns, isTable: source.Alias == source.Table.Name})
		names.columns = append(names.columns, columns...)
	}
	return &binder{join: &flatJoin{environment: env}, scope: names, clause: clause}
}
