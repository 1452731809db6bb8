// Package point is the short path of a statement with parameters that reads, changes or adds one row by its key. Such a
// statement is bound once, for any values of its parameters and of its table's columns, and then needs no plan and no job.
//
// It takes a parsed statement and a version, and gives the same bound statement that queries.Bind would, or nothing. It only reads.
package point

import (
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// paramSource is the source whose columns are the parameters, and then the start of the transaction.
const paramSource = 59

// A Statement holds for every version that Serves accepts. It is safe for concurrent use.
type Statement struct {
	// Bound is a *logical.Select, a *modify.Change or a *modify.Insert without its rows. It is nil if the statement has no short path.
	Bound queries.Statement
	Table *schema.Table
	// Columns are those that it reads.
	Columns []int

	names      *catalog.Lasting
	objects    map[string]schema.Object
	paramTypes []types.Type
	leaves     []*expr.Expr
	// index is the primary key or the unique index that key has a value for each column of.
	index int
	key   []*expr.Expr
	where *expr.Expr
	// outputs are those of the query, or the values of an insert, where nil stands for the default.
	outputs []*expr.Expr
	cursors sync.Pool
}

// Serves tells whether the statement's names mean in v what they did, and its parameters have the same types.
func (s *Statement) Serves(v *partition.Version, params []bind.Param) bool {
	return s.names.HoldsFor(v) && reflect.ValueOf(s.objects).UnsafePointer() == reflect.ValueOf(v.Objects()).UnsafePointer() &&
		slices.EqualFunc(s.paramTypes, params, func(t types.Type, p bind.Param) bool { return t == p.Type })
}

// Prepare never fails: what is wrong with a statement is for queries.Bind to say. The result holds only for sessions with the same zone and path.
func Prepare(parsed parse.Statement, v *partition.Version, session catalog.Session, params []bind.Param) *Statement {
	s := &Statement{names: catalog.NewLasting(v), objects: v.Objects()}
	defer s.names.Close()
	for _, p := range params {
		s.paramTypes = append(s.paramTypes, p.Type)
	}
	tree, isPlain := plainTree(parsed.Tree, len(params))
	if !isPlain || session.Path != nil && hasServers(s.objects) {
		return s
	}
	session.Host, session.Context, session.IsDescribing, parsed.Tree = nil, nil, true, tree
	cat := catalog.InSession(s.names, session)
	standIns, ok := s.standIns(parsed, cat)
	if !ok {
		return s
	}
	bound, err := queries.Bind(parsed, cat, standIns...)
	if err != nil || s.names.UsesView() {
		return s
	}
	switch bound := bound.(type) {
	case *logical.Select:
		ok = s.findBy(bound)
	case *modify.Change:
		ok = s.findBy(bound.Query) && s.passParams(bound)
	case *modify.Insert:
		ok = s.insert(bound, tree, bind.NewEnvironment(cat, standIns))
	}
	if ok {
		s.Bound = bound
	}
	return s
}

// hasServers tells whether a foreign table could hide another on the search path.
func hasServers(objects map[string]schema.Object) bool {
	for _, object := range objects {
		if object.Server != nil {
			return true
		}
	}
	return false
}

// plainKinds mean the same in every statement of a session. A function may not, since binding may already call it.
var plainKinds = []parse.Kind{
	"", "SelectStmt", "InsertStmt", "UpdateStmt", "DeleteStmt", "RangeVar", "ResTarget", "List", "String", "ColumnRef", "A_Star", "A_Const",
	"ParamRef", "A_Expr", "BoolExpr", "NullTest", "BooleanTest", "CaseExpr", "CaseWhen", "CoalesceExpr", "MinMaxExpr", "TypeCast", "SetToDefault",
}

var namesTheClock = regexp.MustCompile(`(?i)now|today|tomorrow|yesterday`)

// plainTree returns a statement with one more parameter in the place of now(), where that names no output.
func plainTree(n *parse.Node, params int) (tree *parse.Node, isPlain bool) {
	isPlain = params > 0 && parse.Find(n, func(n *parse.Node) bool { return n.Is("ParamRef") && n.Int("number") > params }) == nil
	tree = parse.Replace(n, func(part *parse.Node) *parse.Node {
		name, _ := parse.BuiltinName(part.List("funcname"))
		switch {
		case part.Field == "returningList", part.Field == "targetList" && n.Is("SelectStmt"):
			return part
		case part.Str("op") == "SVFOP_CURRENT_TIMESTAMP", name == "now" && !slices.ContainsFunc(part.Children, isMoreThanName):
			return parse.NewNode("ParamRef", parse.ScalarField("number", strconv.Itoa(params+1)))
		}
		return nil
	})
	parse.Walk(tree, func(part *parse.Node) {
		switch {
		case !slices.Contains(plainKinds, part.Kind), part.Field == "withClause", part.Field == "onConflictClause", part.Field == "intoClause",
			part.Field == "limitCount", part.Field == "limitOffset",
			part.Is("A_Const") && namesTheClock.MatchString(parse.StringValue(part)),
			part.Field == "returningList" && parse.FindKind(part, "ParamRef") != nil,
			part.Is("SetToDefault") && !n.Is("InsertStmt"):
			isPlain = false
		case part.Field == "typeName":
			name, _ := parse.BuiltinName(part.List("names"))
			_, err := types.Named(name, nil)
			isPlain = isPlain && err == nil
		}
	})
	return tree, isPlain
}

func isMoreThanName(field *parse.Node) bool {
	return field.Field != "funcname" && field.Field != "funcformat"
}

// standIns returns parameters that are columns. One without a type is text, unless a place gives it another.
func (s *Statement) standIns(parsed parse.Statement, cat catalog.Reader) (params []bind.Param, ok bool) {
	var untyped []bind.Param
	ok = true
	for i, t := range append(slices.Clip(s.paramTypes), types.Type{ID: types.TimestampTZ}) {
		probe := bind.Param{Type: t, Value: types.Value{Null: true}}
		if t.ID == types.Unknown {
			t, probe = types.Type{ID: types.Text}, bind.UntypedParam(func(t types.Type) { ok = ok && (t.ID == types.Text || t.ID == types.Varchar) })
		}
		s.leaves = append(s.leaves, expr.Column(paramSource, i, "$"+strconv.Itoa(i+1), t, expr.FullRange(t), true))
		params, untyped = append(params, bind.Param{Leaf: s.leaves[i]}), append(untyped, probe)
	}
	_, err := queries.Bind(parsed, cat, untyped...)
	return params, ok && err == nil
}

// findBy tells whether a query reads one table, and has an equality for each column of one of its keys.
func (s *Statement) findBy(q *logical.Select) bool {
	if len(q.Sources) != 1 || q.Sources[0].Table == nil || !logical.IsPlain(q) || len(q.Subqueries)+len(q.OrderBy) > 0 || q.From.Inputs[0].Kind != logical.Leaf {
		return false
	}
	source := q.Sources[0].Number
	s.Table, s.where, s.Columns = q.Sources[0].Table, q.Where, slices.Clone(q.Sources[0].Table.PrimaryKey)
	for _, output := range q.Outputs {
		s.outputs = append(s.outputs, output.Expr)
	}
	q.EachExpr(func(e *expr.Expr) {
		for _, leaf := range logical.ColumnsOf(e) {
			if leaf.Source == source {
				s.Columns = append(s.Columns, leaf.Column)
			}
		}
	})
	values := map[int]*expr.Expr{}
	for _, e := range expr.Conjuncts(q.Where) {
		if column, value := equality(e, source); value != nil && isHeldOneWay(column.Type) {
			values[column.Column] = value
		}
	}
	has := func(columns []int) bool {
		s.key = nil
		for _, c := range columns {
			s.key = append(s.key, values[c])
		}
		return !slices.Contains(s.key, nil)
	}
	if s.index = partition.PrimaryKey; !has(s.Table.PrimaryKey) {
		s.index = slices.IndexFunc(s.Table.Indexes, func(index schema.Index) bool { return index.Unique && has(index.Columns) })
		return s.index >= 0
	}
	return true
}

// equality returns the column and the value of a condition that sets one equal to something that reads no column.
func equality(e *expr.Expr, source int) (column, value *expr.Expr) {
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Source == source }
	switch {
	case e.Op == expr.OpRange && e.Bounds.Min == e.Bounds.Max && isColumn(e.Args[0]):
		return e.Args[0], expr.Const(e.Args[0].Type, types.Value{Int: e.Bounds.Min})
	case e.Op != expr.OpEq:
		return nil, nil
	}
	for i, side := range e.Args {
		if other := e.Args[1-i]; isColumn(side) && !logical.Reads(other, logical.Is(source)) && other.Type.Kind() == side.Type.Kind() {
			return side, other
		}
	}
	return nil, nil
}

// isHeldOneWay tells whether equal values of a type have equal keys.
func isHeldOneWay(t types.Type) bool {
	return t.IsInteger() || slices.Contains([]types.ID{types.Text, types.Varchar, types.UUID, types.Date, types.Timestamp, types.TimestampTZ}, t.ID)
}

// passParams makes outputs of the parameters that an update assigns, since its values read only those.
func (s *Statement) passParams(change *modify.Change) bool {
	for i, value := range change.Values {
		change.Values[i] = logical.Replace(value, paramSource, func(leaf *expr.Expr) *expr.Expr {
			s.outputs = append(s.outputs, leaf)
			return logical.LeafLike(0, len(s.outputs)-1, leaf)
		})
	}
	return change.Returning.Query == nil
}

// insert binds the values of one row. That the statement is valid, bound shows.
func (s *Statement) insert(bound *modify.Insert, n *parse.Node, env *bind.Environment) bool {
	rows, visible := n.Get("selectStmt").List("valuesLists"), bound.Table.Visible()
	if len(rows) != 1 || bound.Rows == nil || n.Str("override") != "OVERRIDING_NOT_SET" {
		return false
	}
	s.Table, s.outputs, bound.Rows = bound.Table, make([]*expr.Expr, len(visible)), nil
	for i, item := range rows[0].List("items") {
		c, err := i, error(nil)
		if listed := n.List("cols"); len(listed) > 0 {
			c = slices.IndexFunc(visible, func(c schema.Column) bool { return c.Name == listed[i].Str("name") })
		}
		if !item.Is("SetToDefault") {
			s.outputs[c], err = env.OverRows("VALUES").ColumnValue(item, &visible[c])
		}
		if err != nil {
			return false
		}
	}
	for c := range visible {
		if s.outputs[c] == nil && visible[c].Default == "" {
			s.outputs[c] = expr.Const(visible[c].Type, types.Value{Null: true})
		}
	}
	return true
}
