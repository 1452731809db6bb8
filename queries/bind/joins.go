package bind

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// innerJoin joins its inputs. One that is itself an inner join is flattened into the result, unless it is volatile.
func innerJoin(inputs ...*logical.Join) *logical.Join {
	join := &logical.Join{Kind: logical.Inner, On: expr.Bool(true)}
	for _, input := range inputs {
		if input.Kind != logical.Inner || input.Volatile {
			join.Inputs = append(join.Inputs, input)
			continue
		}
		join.Inputs = append(join.Inputs, input.Inputs...)
		addCondition(join, input.On)
		attachSubqueries(join, input.Subqueries)
	}
	return join
}

func addCondition(j *logical.Join, condition *expr.Expr) {
	if j.On.IsTrue() {
		j.On = condition
	} else if !condition.IsTrue() {
		j.On = expr.And(j.On, condition)
	}
}

// attachSubqueries gives a join the subqueries that its condition reads.
func attachSubqueries(j *logical.Join, subqueries []*logical.Subquery) {
	if len(subqueries) == 0 {
		return
	}
	read := logical.SourceSet{}
	read.AddReadBy(j.On)
	for _, sub := range read.KeepRead(subqueries) {
		sub.Stage, j.Subqueries = logical.AtJoin, append(j.Subqueries, sub)
	}
}

// skipTrivialJoin returns the input of an inner join that has just one and no condition, and any other join as it is.
func skipTrivialJoin(j *logical.Join) *logical.Join {
	if j.Kind == logical.Inner && len(j.Inputs) == 1 && j.On.IsTrue() {
		return j.Inputs[0]
	}
	return j
}

func (j *block) joined(n *parse.Node, at joinPosition) (fromItem, error) {
	kind := n.Str("jointype")
	keepsLeft, keepsRight := kind == "JOIN_LEFT" || kind == "JOIN_FULL", kind == "JOIN_RIGHT" || kind == "JOIN_FULL"
	side := func(field parse.Field, mayBeAbsent bool) (fromItem, error) {
		return j.bindItem(n.Get(field), joinPosition{underOuterJoin: at.underOuterJoin || keepsLeft || keepsRight, mayBeAbsent: at.mayBeAbsent || mayBeAbsent})
	}
	left, err := side("larg", keepsRight)
	if err != nil {
		return fromItem{}, err
	}
	j.leftScopes = append(j.leftScopes, lateralScope{left.scope, keepsRight})
	right, err := side("rarg", keepsLeft)
	if err != nil {
		return fromItem{}, err
	}
	j.leftScopes = j.leftScopes[:len(j.leftScopes)-1]

	var tree *logical.Join
	switch kind {
	case "JOIN_INNER":
		tree = innerJoin(left.tree, right.tree)
	case "JOIN_RIGHT":
		tree = &logical.Join{Kind: logical.Left, Inputs: []*logical.Join{skipTrivialJoin(right.tree), skipTrivialJoin(left.tree)}, On: expr.Bool(true)}
	default:
		tree = &logical.Join{Kind: logical.Left, Inputs: []*logical.Join{skipTrivialJoin(left.tree), skipTrivialJoin(right.tree)}, On: expr.Bool(true)}
		if keepsRight {
			tree.Kind = logical.Full
		}
	}
	both, err := j.combine(left.scope, right.scope, n.Get("rarg"))
	if err != nil {
		return fromItem{}, err
	}
	b := &binder{block: j, scope: both, clause: "JOIN/ON"}
	var common []commonColumn
	if n.Has("quals") {
		err = b.on(n.Get("quals"), tree)
	} else {
		common, err = b.using(n, left.columns, right.columns, tree)
	}
	if err != nil {
		return fromItem{}, parse.PointAt(n.Get("rarg"), err)
	}

	// Above the join, a side that it may leave out can be NULL.
	if keepsRight {
		left.scope = left.mapColumns(column.orAbsent)
	}
	if keepsLeft {
		right.scope = right.mapColumns(column.orAbsent)
	}
	if keepsLeft || keepsRight {
		both = &scope{relations: slices.Concat(left.relations, right.relations), columns: slices.Concat(left.columns, right.columns)}
	}
	if len(common) > 0 {
		both, err = b.mergeCommon(n, common, left.columns, right.columns, both)
	}
	return fromItem{both, tree}, parse.PointAt(n.Get("rarg"), err)
}

func (b *binder) on(n *parse.Node, tree *logical.Join) error {
	condition, err := b.condition(n, b.clause)
	if err != nil {
		return err
	}
	tree.Volatile = b.volatileCalls > 0 && logical.VolatilityAmong(condition, b.subqueries) != logical.Stable
	addCondition(tree, condition)
	attachSubqueries(tree, b.subqueries)
	b.subqueries = nil
	return nil
}

// A commonColumn is a name of USING, and where each side has it.
type commonColumn struct {
	name        string
	left, right int
}

// using equates the common columns of a join, if it has any.
func (b *binder) using(n *parse.Node, left, right []column, tree *logical.Join) ([]commonColumn, error) {
	if !n.Has("usingClause") && !n.Has("isNatural") {
		return nil, nil
	}
	names := n.Names("usingClause")
	if err := b.budget.Spend((len(left) + len(names)) * (len(left) + len(right)) / 16); err != nil {
		return nil, err
	}
	if n.Has("isNatural") {
		names = slices.DeleteFunc(columnNames(left), func(name string) bool {
			_, count := findColumn(right, name)
			return count == 0
		})
	}
	common, equalities := make([]commonColumn, len(names)), make([]*expr.Expr, len(names))
	for i, name := range names {
		l, err := onlyColumn(left, name, "left")
		if err != nil {
			return nil, err
		}
		r, err := onlyColumn(right, name, "right")
		if err != nil {
			return nil, err
		}
		if slices.Contains(names[:i], name) {
			return nil, sqlerr.New(sqlerr.DuplicateColumn, "column name %q appears more than once in USING clause", name)
		}
		x, y := b.valueOf(left[l]), b.valueOf(right[r])
		if _, err := expr.CommonType(x.Type, y.Type); err != nil {
			return nil, err
		}
		if equalities[i], err = b.Compare("=", x, y); err != nil {
			return nil, err
		}
		common[i] = commonColumn{name, l, r}
	}
	addCondition(tree, expr.And(equalities...))
	return common, nil
}

func onlyColumn(columns []column, name, side string) (int, error) {
	switch index, count := findColumn(columns, name); count {
	case 0:
		return 0, sqlerr.New(sqlerr.UndefinedColumn, "column %q specified in USING clause does not exist in %s table%s",
			name, side, words.Suggest(name, columnNames(columns)))
	case 1:
		return index, nil
	}
	return 0, sqlerr.New(sqlerr.AmbiguousColumn, "common column name %q appears more than once in %s table", name, side)
}

// mergeCommon returns the scope above a join with USING, in which each common column comes once, before all others.
func (b *binder) mergeCommon(n *parse.Node, common []commonColumn, left, right []column, both *scope) (*scope, error) {
	merged, isCommon := make([]column, len(common)), map[string]bool{}
	for i, c := range common {
		var err error
		if merged[i], err = b.usingColumn(n.Str("jointype"), left[c.left], right[c.right]); err != nil {
			return nil, err
		}
		merged[i].declared, isCommon[c.name] = sharedType(left[c.left].declared, right[c.right].declared), true
	}
	both.columns = slices.Concat(merged, slices.DeleteFunc(both.columns, func(c column) bool { return isCommon[c.name] }))
	if alias := n.Get("join_using_alias"); alias != nil {
		return both.concat(&scope{relations: []relation{{name: alias.Str("aliasname"), columns: merged}}}, n)
	}
	return both, nil
}

// usingColumn returns the column that USING makes of two equal ones: that of the side which
// the join preserves. An inner join prefers the side that has their common type.
func (b *binder) usingColumn(kind string, l, r column) (column, error) {
	left, right := b.valueOf(l), b.valueOf(r)
	common, err := expr.CommonType(left.Type, right.Type)
	if err != nil {
		return column{}, err
	}
	switch {
	case kind == "JOIN_FULL":
		return b.newMerged(mergedColumn{[]column{l, r}, common})
	case kind == "JOIN_RIGHT", kind == "JOIN_INNER" && left.Type != common && right.Type == common:
		l, left = r, right
	}
	if left.Type == common {
		return l, nil
	}
	return b.newMerged(mergedColumn{[]column{l}, common})
}

// A mergedColumn is the first of sides that is not NULL, as their common type.
type mergedColumn struct {
	sides  []column
	common types.Type
}

func (b *binder) newMerged(m mergedColumn) (column, error) {
	value, err := b.mergedValue(m, func(side column) (*expr.Expr, error) { return b.valueOf(side), nil })
	c := b.newColumn(m.sides[0].name, value)
	if b.merged == nil {
		b.merged = map[int]mergedColumn{}
	}
	b.merged[c.id] = m
	return c, err
}

func (b *binder) mergedValue(m mergedColumn, read func(column) (*expr.Expr, error)) (*expr.Expr, error) {
	f, values := b.Builder(), make([]*expr.Expr, len(m.sides))
	for i, side := range m.sides {
		value, err := read(side)
		if err != nil {
			return nil, err
		}
		values[i] = f.Cast(value, m.common)
	}
	if len(values) == 1 {
		return values[0], f.Err
	}
	value := f.Call("coalesce", values...)
	return value, f.Err
}
