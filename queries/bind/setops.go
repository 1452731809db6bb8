package bind

import (
	"math"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// setOperation binds UNION, INTERSECT or EXCEPT, with its ORDER BY.
func (env *Environment) setOperation(n *parse.Node, around surroundings) (*logical.Select, error) {
	op := strings.TrimPrefix(n.Str("op"), "SETOP_")
	arms, err := env.arms(n, op, around)
	if err != nil {
		return nil, err
	}
	declared := sharedOutputTypes(arms)
	var query *logical.Select
	switch {
	case op != "UNION":
		query, err = env.compareSets(arms, op == "INTERSECT", n.Has("all"))
	case n.Has("all"):
		query = env.unionAll(arms)
	default:
		query = env.unionAll(arms)
		err = env.groupByOutputs(query)
	}
	if err != nil {
		return nil, err
	}
	// The outputs are all that ORDER BY can name.
	b := &binder{block: &block{Environment: env, surroundings: around}, scope: &scope{}, clause: "ORDER BY"}
	targets := make([]target, len(query.Outputs))
	for i, output := range query.Outputs {
		query.Outputs[i].Declared = declared[i]
		b.scope.columns = append(b.scope.columns, env.newColumn(output.Name, output.Expr))
		targets[i] = target{name: output.Name, value: n, column: &b.scope.columns[i]}
	}
	for _, term := range n.List("sortClause") {
		if _, isName := parse.BareName(term.Get("node")); !isName && !term.Get("node").Is("A_Const") {
			if _, err := b.expr(term.Get("node")); err != nil {
				return nil, err
			}
			return nil, parse.Unsupported(term, "ORDER BY an expression after %s, and not a column's name or number,", op)
		}
	}
	query.OrderBy, err = b.sortKeys(n.List("sortClause"), targets, query.Outputs)
	return query, err
}

// operandsOf lists the queries that a set operation combines. A chain of unions is one operation.
func operandsOf(n *parse.Node, keepsDuplicates bool, operands []*parse.Node) []*parse.Node {
	for _, side := range []*parse.Node{n.Get("larg"), n.Get("rarg")} {
		if n.Str("op") == "SETOP_UNION" && side.Str("op") == "SETOP_UNION" && (side.Has("all") || !keepsDuplicates) &&
			parse.OnlyFields(side, "op", "all", "larg", "rarg", "limitOption") == nil {
			operands = operandsOf(side, keepsDuplicates, operands)
		} else {
			operands = append(operands, side)
		}
	}
	return operands
}

// arms binds the operands of a set operation, and gives their outputs common types.
func (env *Environment) arms(n *parse.Node, op string, around surroundings) ([]*logical.Select, error) {
	operands := operandsOf(n, n.Has("all"), nil)
	arms := make([]*logical.Select, len(operands))
	for i, operand := range operands {
		var err error
		if arms[i], err = env.query(operand, around); err != nil {
			return nil, err
		}
		if len(arms[i].Outputs) != len(arms[0].Outputs) {
			return nil, parse.ErrorAt(operand, sqlerr.SyntaxError, "each %s query must have the same number of columns", op)
		}
	}
	if len(arms[0].Outputs) == 0 {
		return nil, parse.Unsupported(n, "a SELECT with no columns")
	}
	for c := range arms[0].Outputs {
		column := make([]*expr.Expr, len(arms))
		for i, arm := range arms {
			if column[i] = arm.Outputs[c].Expr; arm.Outputs[c].Untyped && column[i].Op == expr.OpConst {
				column[i] = builtin.Retyped(column[i], types.Type{})
			}
		}
		column, err := env.Unify(op, column)
		if err != nil {
			at := operands[len(operands)-1]
			if targets := at.List("targetList"); len(targets) == len(arms[0].Outputs) {
				at = targets[c]
			}
			return nil, parse.PointAt(at, err)
		}
		for i, arm := range arms {
			arm.Outputs[c].Expr, arm.Outputs[c].Untyped = column[i], false
		}
	}
	return arms, nil
}

// unionAll returns the block that selects all rows of arms, whose outputs have the same types.
func (env *Environment) unionAll(arms []*logical.Select) *logical.Select {
	source := env.newSource("union")
	names, columns := make([]string, len(arms[0].Outputs)), make([][]*expr.Expr, len(arms[0].Outputs))
	for c := range names {
		names[c] = arms[0].Outputs[c].Name
		for _, arm := range arms {
			columns[c] = append(columns[c], arm.Outputs[c].Expr)
		}
	}
	for _, arm := range arms {
		source.Union = append(source.Union, asNested(arm))
	}
	return selectAll(source, names, columns)
}

// compareSets binds INTERSECT and EXCEPT, by counting how often each row comes from the left and from the right.
func (env *Environment) compareSets(arms []*logical.Select, intersects, keepsDuplicates bool) (*logical.Select, error) {
	width, one := len(arms[0].Outputs), builtin.Integer(1)
	arms[0].Outputs = append(arms[0].Outputs, logical.Output{Name: "left", Expr: one}, logical.Output{Name: "right", Expr: builtin.Null(builtin.IntegerType)})
	arms[1].Outputs = append(arms[1].Outputs, logical.Output{Name: "left", Expr: builtin.Null(builtin.IntegerType)}, logical.Output{Name: "right", Expr: one})
	query := env.unionAll(arms)
	sides := slices.Clone(query.Outputs[width:])
	query.Outputs = query.Outputs[:width]
	if err := env.groupByOutputs(query); err != nil {
		return nil, err
	}
	var counts [2]*expr.Expr
	for i, side := range sides {
		query.Aggregates = append(query.Aggregates, program.Aggregate{Func: "count", Arg: side.Expr, Type: builtin.BigintType})
		counts[i] = expr.Column(query.Groups, len(query.GroupBy)+i, "count("+side.Name+")", builtin.BigintType, expr.Range{Max: math.MaxInt64}, false)
	}
	f, zero := env.Builder(), builtin.Integer(0)
	var copies *expr.Expr
	switch {
	case intersects:
		query.Having = expr.And(f.Compare(">", counts[0], zero), f.Compare(">", counts[1], zero))
		copies = f.Call("least", counts[0], counts[1])
	case keepsDuplicates:
		query.Having = f.Compare(">", counts[0], counts[1])
		copies = f.Call("-", counts[0], counts[1])
	default:
		query.Having = f.Compare("=", counts[1], zero)
	}
	if !keepsDuplicates {
		return query, f.Err
	}
	counted, leaves := env.wrap(query, "counted", copies)
	repeated := logical.Over(counted.Sources[0], env.countingSource("copies", leaves[0]))
	repeated.Outputs = counted.Outputs
	return repeated, f.Err
}
