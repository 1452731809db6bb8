package modify

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A Merge gives each row of a join of a source with the table to the first of its actions that takes it.
type Merge struct {
	Table *schema.Table
	// Query is the join. Its first Outputs are the primary key of the table's row, which is NULL
	// if there is none, and then a value that is NULL if the source has no row.
	Query   *logical.Select
	Actions []MergeAction
	outputs []logical.Output
}

// Target implements Statement.
func (m *Merge) Target() *schema.Table { return m.Table }

// Tag implements Statement.
func (m *Merge) Tag() string { return "MERGE" }

// Outputs implements Statement.
func (m *Merge) Outputs() []logical.Output { return m.outputs }

// A Match says which of the two sides a row of a Merge's join has.
type Match uint8

// The matches.
const (
	Matched Match = iota
	OnlySource
	OnlyTarget
)

// A Verb is what an action does.
type Verb string

// The verbs.
const (
	DoNothing Verb = "NOTHING"
	DoInsert  Verb = "INSERT"
	DoUpdate  Verb = "UPDATE"
	DoDelete  Verb = "DELETE"
)

// A MergeAction is one WHEN clause. Its projections read the Outputs of the Merge's Query as source 0.
type MergeAction struct {
	Match Match
	// When is the condition, if there is one.
	When bind.Projection
	Verb Verb
	// Values has an output for each of Columns. An insertion has all the visible ones.
	Columns []int
	Values  bind.Projection
	// Returning reads Values as source 1.
	Returning bind.Projection
}

var matches = map[string]Match{"MERGE_WHEN_MATCHED": Matched, "MERGE_WHEN_NOT_MATCHED_BY_TARGET": OnlySource, "MERGE_WHEN_NOT_MATCHED_BY_SOURCE": OnlyTarget}

// sourceMark names a table of one row, and its column, which is joined with the source to tell where that has a row.
const sourceMark = "merge source"

func bindMerge(n *parse.Node, env *bind.Environment, target logical.Source) (*Merge, error) {
	merge, clauses := &Merge{Table: target.Table}, n.List("mergeWhenClauses")
	isCovered := map[Match]bool{}
	for _, clause := range clauses {
		match := matches[clause.Str("matchKind")]
		if isCovered[match] {
			return nil, sqlerr.New(sqlerr.SyntaxError, "unreachable WHEN clause specified after unconditional WHEN clause")
		}
		isCovered[match] = !clause.Has("condition")
		merge.Actions = append(merge.Actions, MergeAction{Match: match, Verb: Verb(strings.TrimPrefix(clause.Str("commandType"), "CMD_"))})
	}
	query, rows, err := env.Search(merge.join(n, target))
	if err != nil {
		return nil, err
	}
	merge.Query, rows = query, rows.Without(sourceMark)
	for i, clause := range clauses {
		a := &merge.Actions[i]
		if err := a.bind(clause, env, target, rows); err != nil {
			return nil, err
		}
		if a.Returning, err = rows.Changed(target.Alias, a.Columns).Returning(withVerb(n.List("returningList"), a.Verb)); err != nil {
			return nil, err
		}
		merge.outputs = a.Returning.Outputs
	}
	return merge, nil
}

// join returns the query of the rows that an action may do something with.
func (m *Merge) join(n *parse.Node, target logical.Source) *parse.Node {
	acts := func(match Match) bool {
		return slices.ContainsFunc(m.Actions, func(a MergeAction) bool { return a.Match == match && a.Verb != DoNothing })
	}
	source, hasSource, kind := n.Get("sourceRelation"), parse.Bool(true), "JOIN_INNER"
	if acts(OnlyTarget) {
		mark := parse.NewNode("RangeSubselect", parse.AsField("subquery", parse.Select(parse.Targets(hasSource), nil)),
			parse.AsField("alias", parse.NewNode("", parse.ScalarField("aliasname", sourceMark), parse.NamesField("colnames", sourceMark))))
		source, hasSource = joinOf(kind, source, mark, nil), parse.ColumnRef(sourceMark, sourceMark)
	}
	switch {
	case acts(OnlySource) && acts(OnlyTarget):
		kind = "JOIN_FULL"
	case acts(OnlySource):
		kind = "JOIN_LEFT"
	case acts(OnlyTarget):
		kind = "JOIN_RIGHT"
	}
	from := joinOf(kind, source, rangeOf(n.Get("relation")), n.Get("joinCondition"))
	return parse.Select(parse.Targets(append(keyRefs(target), hasSource)...), []*parse.Node{from})
}

func joinOf(kind string, left, right, on *parse.Node) *parse.Node {
	return parse.NewNode("JoinExpr", parse.ScalarField("jointype", kind), parse.AsField("larg", left), parse.AsField("rarg", right), parse.AsField("quals", on))
}

// bind binds a WHEN clause, which sees only the sides that its rows have.
func (a *MergeAction) bind(clause *parse.Node, env *bind.Environment, target logical.Source, rows bind.Rows) (err error) {
	switch a.Match {
	case OnlySource:
		rows = rows.Without(target.Alias)
	case OnlyTarget:
		rows = rows.Only(target.Alias)
	}
	if a.When, err = rows.Condition(clause.Get("condition"), "MERGE WHEN conditions"); err != nil {
		return err
	}
	var values []*parse.Node
	switch a.Verb {
	case DoUpdate:
		a.Columns, values, err = assignments(target, clause.List("targetList"))
	case DoInsert:
		a.Columns, values, err = insertedValues(clause, env, target.Table)
	default:
		return nil
	}
	if err == nil {
		a.Values, err = rows.ColumnValues(string(a.Verb), target.Table, a.Columns, values)
	}
	return err
}

// insertedValues returns all the visible columns, and what the INSERT of a WHEN clause gives each.
func insertedValues(clause *parse.Node, env *bind.Environment, table *schema.Table) (columns []int, values []*parse.Node, err error) {
	b, err := newInsertBinder(env, table, clause.List("targetList"))
	if err != nil {
		return nil, nil, err
	}
	row := parse.NewNode("", parse.ListField("items", clause.List("values")))
	if err := b.checkRows([]*parse.Node{row}); err != nil {
		return nil, nil, err
	}
	for c := range table.Visible() {
		value := b.itemOf(row, c)
		switch column := &table.Columns[c]; {
		case value == row, value.Is("SetToDefault"), isOverridden(clause, column):
			value = parse.NewNode("SetToDefault")
		case refusesValue(clause, column):
			return nil, nil, parse.PointAt(value, errAlways(column))
		}
		columns, values = append(columns, c), append(values, value)
	}
	return columns, values, nil
}

// withVerb puts an action's verb in the place of merge_action().
func withVerb(list []*parse.Node, verb Verb) []*parse.Node {
	replaced := make([]*parse.Node, len(list))
	for i, item := range list {
		if item.Get("val").Is("MergeSupportFunc") && !item.Has("name") {
			item = parse.WithField(item, parse.ScalarField("name", "merge_action"))
		}
		replaced[i] = parse.Replace(item, func(n *parse.Node) *parse.Node {
			if !n.Is("MergeSupportFunc") {
				return nil
			}
			return parse.Cast(parse.String(string(verb)), "text")
		})
	}
	return replaced
}
