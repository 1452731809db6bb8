package bind

import (
	"fmt"
	"math"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/builtin"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// windows builds the source whose columns are a block's calls of window functions.
type windows struct {
	number int
	calls  []program.Window
	// named holds the windows of the WINDOW clause.
	named  map[string]namedWindow
	leaves map[string]*expr.Expr
}

type namedWindow struct {
	program.Window
	definition *parse.Node
}

func isWindowCall(n *parse.Node) bool { return n.Is("FuncCall") && n.Has("over") }

func (b *binder) declareWindows(definitions []*parse.Node) (*windows, error) {
	w := &windows{}
	if len(definitions) > 0 {
		w.named = map[string]namedWindow{}
	}
	for _, definition := range definitions {
		name := definition.Str("name")
		if _, isTaken := w.named[name]; isTaken {
			return nil, parse.ErrorAt(definition, sqlerr.WindowingError, "window %q is already defined", name)
		}
		window, err := b.overGroups(windowDefinitions).window(definition, w)
		if err != nil {
			return nil, parse.PointAt(definition, err)
		}
		w.named[name] = namedWindow{window, definition}
	}
	return w, nil
}

func (w *windows) find(name string) (namedWindow, error) {
	window, found := w.named[name]
	if !found {
		var known []string
		for other := range w.named {
			known = append(known, other)
		}
		slices.Sort(known)
		return window, sqlerr.New(sqlerr.UndefinedObject, "window %q does not exist%s", name, words.Suggest(name, known))
	}
	return window, nil
}

// window binds a WindowDef.
func (b *binder) window(n *parse.Node, w *windows) (window program.Window, err error) {
	if len(n.List("partitionClause")) > MaxOutputs || len(n.List("orderClause")) > MaxOutputs {
		return window, sqlerr.New(sqlerr.TooManyColumns, "PARTITION BY and ORDER BY can have at most %d entries", MaxOutputs)
	}
	if name := n.Str("refname"); name != "" {
		base, err := w.find(name)
		switch {
		case err != nil:
			return window, err
		case n.Has("partitionClause"):
			return window, sqlerr.New(sqlerr.WindowingError, "cannot override PARTITION BY clause of window %q", name)
		case n.Has("orderClause") && len(base.OrderBy) > 0:
			return window, sqlerr.New(sqlerr.WindowingError, "cannot override ORDER BY clause of window %q", name)
		case base.definition.Int("frameOptions")&frameIsWritten != 0:
			return window, sqlerr.New(sqlerr.WindowingError, "cannot copy window %q because it has a frame clause", name)
		}
		window = base.Window
	}
	for _, term := range n.List("partitionClause") {
		e, err := b.target(target{value: term})
		if err == nil {
			err = parse.PointAt(term, expr.CheckOrdered(e.Type))
		}
		if err != nil {
			return window, err
		}
		window.PartitionBy = append(window.PartitionBy, e)
	}
	if n.Has("orderClause") {
		if window.OrderBy, err = b.plainSortKeys(n.List("orderClause")); err != nil {
			return window, err
		}
	}
	return window, b.frame(n, &window)
}

func (b *binder) windowCall(n *parse.Node, name string) (*expr.Expr, error) {
	isWindowFunction := builtin.IsWindowFunction(name)
	isAggregate := builtin.IsAggregate(name)
	switch {
	case b.inAggregate:
		return nil, sqlerr.New(sqlerr.GroupingError, "aggregate function calls cannot contain window function calls")
	case b.windows == nil:
		return nil, sqlerr.New(sqlerr.WindowingError, "window functions are not allowed in %s", b.clause)
	case !isWindowFunction && !isAggregate:
		if _, err := b.call(name, n.List("args")...); err != nil {
			return nil, err
		}
		return nil, sqlerr.New(sqlerr.WrongObjectType, "OVER specified, but %s is not a window function nor an aggregate function", name)
	case n.Has("agg_distinct"), n.Has("agg_order"):
		return nil, sqlerr.Unsupported("DISTINCT, ORDER BY or WITHIN GROUP in a window function's arguments")
	case isWindowFunction && n.Has("agg_filter"):
		return nil, sqlerr.Unsupported("FILTER for a window function that is no aggregate")
	}
	var window namedWindow
	var err error
	inner := b.overGroups(windowCalls)
	if over := n.Get("over"); over.Has("name") {
		window, err = b.windows.find(over.Str("name"))
	} else {
		window.Window, err = inner.window(over, b.windows)
	}
	if err != nil {
		return nil, parse.PointAt(n.Get("over"), err)
	}
	if isAggregate {
		return inner.aggregateCall(n, name, func(a program.Aggregate) *expr.Expr {
			call := window.Window
			call.Func, call.Type = a.Func, a.Type
			call.Args = slices.DeleteFunc([]*expr.Expr{a.Arg, a.Second}, func(e *expr.Expr) bool { return e == nil })
			return b.addWindow(call)
		})
	}
	call := window.Window
	call.Func = name
	if call.Args, err = inner.list(n.List("args")); err != nil {
		return nil, err
	}
	if err := b.TypeWindowCall(&call); err != nil {
		return nil, err
	}
	return b.addWindow(call), nil
}

// seesPeerOrder tells whether a window's value depends on the order of rows that are peers.
func seesPeerOrder(w *program.Window) bool {
	switch w.Func {
	case "rank", "dense_rank", "percent_rank", "cume_dist":
		return false
	case "count", "sum", "avg", "min", "max", "comoment", "var_pop", "var_samp", "stddev_pop", "stddev_samp":
		return w.Frame.Unit == program.ByRows && (!w.Frame.Start.Unbounded || !w.Frame.End.Unbounded)
	}
	return true
}

// setPeerOrder keeps a window's peers in the order of its input, if its value depends on that.
func setPeerOrder(w *program.Window, input []program.SortKey) {
	if len(input) == 0 || !seesPeerOrder(w) {
		return
	}
	isEqual := map[string]bool{}
	for _, e := range w.PartitionBy {
		isEqual[e.Key()] = true
	}
	for _, key := range w.OrderBy {
		isEqual[key.Expr.Key()] = true
	}
	w.PeerOrder = slices.DeleteFunc(slices.Clone(input), func(key program.SortKey) bool { return isEqual[key.Expr.Key()] })
}

func (b *binder) addWindow(call program.Window) *expr.Expr {
	setPeerOrder(&call, b.inputOrder())
	w, frame := b.windows, call.Frame
	id := call.Func + keyOfList(call.Args...) + keyOfList(call.PartitionBy...) + keyOfOrder(call.OrderBy) + keyOfList(frame.Start.Edge, frame.End.Edge) +
		fmt.Sprint(frame.Unit, frame.Exclude, frame.Start.Unbounded, frame.Start.Offset, frame.End.Unbounded, frame.End.Offset)
	if known := w.leaves[id]; known != nil {
		return known
	}
	if w.leaves == nil {
		w.number, w.leaves = b.newNumber(), map[string]*expr.Expr{}
	}
	name := call.Func + "(" + describeArguments(call.Func, call.Args...) + ")"
	leaf := expr.Column(w.number, len(w.calls), name, call.Type, expr.RangeFrom(call.Type, call.Args...), len(call.Args) > 0 && call.Func != "count")
	if call.Func == "count" || len(call.Args) == 0 && call.Type.ID == types.BigInt {
		leaf.Range = expr.Range{Max: math.MaxInt64}
	}
	w.leaves[id], w.calls = leaf, append(w.calls, call)
	b.budget.Work += len(id) / 8 // the next expression is charged for it
	return leaf
}
