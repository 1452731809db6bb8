package modify

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/cte"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A Statement is a bound write: an *Insert, a *Change, a *Merge or a *Compound.
type Statement interface {
	// Target is the table that it writes, or nil for a Compound.
	Target() *schema.Table
	// Tag is its command tag, less the number of rows.
	Tag() string
	// Outputs are the columns of its result, if it has one.
	Outputs() []logical.Output
}

// A Compound is a statement whose WITH clause writes. Its steps all read one snapshot, and are checked and committed as one.
type Compound struct {
	// Steps are in the order to run them. Main is the index of the one that gives the result.
	Steps []Step
	Main  int
}

// A Step has a Write or a Query. Its result, unless it is the main one, goes to Rows.
type Step struct {
	Write Statement
	Query *logical.Select
	Rows  *bind.HeldRows
}

// Target implements Statement.
func (c *Compound) Target() *schema.Table { return nil }

// Tag implements Statement.
func (c *Compound) Tag() string {
	if main := c.Steps[c.Main].Write; main != nil {
		return main.Tag()
	}
	return "SELECT"
}

// Outputs implements Statement.
func (c *Compound) Outputs() []logical.Output { return c.Steps[c.Main].outputs() }

func (s Step) outputs() []logical.Output {
	if s.Query != nil {
		return s.Query.Outputs
	}
	return s.Write.Outputs()
}

// A compoundBinder binds a statement that has a WITH clause.
type compoundBinder struct {
	cat     catalog.Reader
	params  []bind.Param
	clause  *parse.Node
	queries []cte.Query
	held    map[*parse.Node]*bind.HeldRows
	// steps has those of the queries that are run by themselves, and isPlaced marks the queries whose turn has come.
	steps    map[int]Step
	isPlaced map[int]bool
	result   Compound
}

// Bind binds an INSERT, an UPDATE, a DELETE, a MERGE, or a SELECT whose WITH clause has one of those.
func Bind(n *parse.Node, cat catalog.Reader, params []bind.Param) (Statement, error) {
	if !n.Has("withClause") {
		return bindWrite(n, cat, params)
	}
	b := &compoundBinder{cat: cat, params: params, clause: n.Get("withClause"), held: map[*parse.Node]*bind.HeldRows{}, steps: map[int]Step{}, isPlaced: map[int]bool{}}
	n = withoutWith(n)
	if err := b.bindQueries(hasSeveralQueries(n) || parse.WritesInWith(b.clause)); err != nil {
		return nil, err
	}
	main, err := b.step(n, len(b.queries))
	if err != nil || len(b.steps) == 0 {
		return main.Write, err
	}
	// As in PostgreSQL, the writes that nothing reads come last, and the last of them first.
	b.placeRead(n, len(b.queries))
	b.result.Main, b.result.Steps = len(b.result.Steps), append(b.result.Steps, main)
	for i := range slices.Backward(b.queries) {
		if b.steps[i].Write != nil {
			b.place(i)
		}
	}
	return &b.result, nil
}

func bindWrite(written *parse.Node, cat catalog.Reader, params []bind.Param) (Statement, error) {
	n, err := catalog.Qualify(written, cat)
	if err != nil {
		return nil, err
	}
	env := bind.NewEnvironment(cat, params)
	target, err := writtenTable(n.Get("relation"), cat)
	if err != nil {
		return nil, err
	}
	switch n.Kind {
	case "InsertStmt":
		return bindInsert(n, env, target)
	case "UpdateStmt", "DeleteStmt":
		return bindChange(n, env, target)
	}
	return bindMerge(n, env, target)
}

func withoutWith(n *parse.Node) *parse.Node {
	bare := *n
	bare.Children = slices.DeleteFunc(slices.Clone(n.Children), func(field *parse.Node) bool { return field.Field == "withClause" })
	return &bare
}

// hasSeveralQueries tells whether a write has subqueries that run apart from the query that finds or makes its rows.
func hasSeveralQueries(n *parse.Node) bool {
	return slices.ContainsFunc(n.Children, func(clause *parse.Node) bool {
		isApart := clause.Field == "returningList" || clause.Field == "onConflictClause" || clause.Field == "mergeWhenClauses" ||
			clause.Field == "selectStmt" && isPlainValues(clause)
		return isApart && parse.FindKind(clause, "SubLink") != nil
	})
}

// bindQueries makes a step of each write. With holdsVolatile it makes one of each volatile query too, so that all its readers see the same rows.
func (b *compoundBinder) bindQueries(holdsVolatile bool) (err error) {
	if b.queries, err = cte.Queries(b.clause); err != nil {
		return err
	}
	if len(b.queries) > bind.MaxParts/10 && holdsVolatile {
		return parse.ErrorAt(b.clause, sqlerr.StatementTooComplex, "the statement is too complex: the WITH clause of a write may have at most %d queries", bind.MaxParts/10)
	}
	for i, q := range b.queries {
		var step Step
		switch n := q.Definition.Get("ctequery"); {
		case !n.Is("SelectStmt"):
			step, err = b.step(n, i)
		case holdsVolatile:
			name := parse.NewNode("RangeVar", parse.ScalarField("relname", cte.Name(q.Definition)))
			if step, err = b.step(parse.Select(parse.Targets(parse.Star()), []*parse.Node{name}), i+1); err == nil && step.Query.Volatility() == logical.Stable {
				continue
			}
		default:
			continue
		}
		if err != nil {
			return err
		}
		step.Rows = bind.Hold(step.outputs())
		b.steps[i], b.held[q.Definition] = step, step.Rows
	}
	return nil
}

// step binds a statement that sees the first so many of the queries.
func (b *compoundBinder) step(n *parse.Node, visible int) (step Step, err error) {
	definitions := make([]*parse.Node, visible)
	for i := range definitions {
		definitions[i] = b.queries[i].Definition
	}
	cat := bind.InWith(b.cat, parse.NewNode("", parse.ListField("ctes", definitions), b.clause.Get("recursive")), b.held)
	if n.Is("SelectStmt") {
		step.Query, err = bind.Select(n, cat, b.params)
		return step, err
	}
	if own := n.Get("withClause"); parse.WritesInWith(own) {
		return step, bind.ErrNestedWrite(own)
	} else if own != nil {
		cat = bind.InWith(cat, own, nil)
	}
	step.Write, err = bindWrite(withoutWith(n), cat, b.params)
	return step, err
}

// placeRead places those of the first so many queries that a statement reads.
func (b *compoundBinder) placeRead(n *parse.Node, visible int) {
	for _, name := range cte.Reads(n) {
		if i := slices.IndexFunc(b.queries[:visible], func(q cte.Query) bool { return cte.Name(q.Definition) == name }); i >= 0 {
			b.place(i)
		}
	}
}

// place gives a query's step, if it has one, its turn after those that it reads.
func (b *compoundBinder) place(i int) {
	if b.isPlaced[i] {
		return
	}
	b.isPlaced[i] = true
	b.placeRead(b.queries[i].Definition.Get("ctequery"), i)
	if step, isStep := b.steps[i]; isStep {
		b.result.Steps = append(b.result.Steps, step)
	}
}
