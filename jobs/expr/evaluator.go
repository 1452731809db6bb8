package expr

import (
	"encoding/binary"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/kernel"
)

// An Evaluator runs programs over one batch of rows after another. It is for one goroutine.
//
// Inside, a selection lists rows of the batch in ascending order, and nil
// stands for all of them. No node is given an empty selection. A node's values
// for a selection are dense: value i belongs to row sel[i].
type Evaluator struct {
	rows  Rows
	size  int    // the rows in this batch
	batch uint64 // numbers the batches from 1
	nodes map[string]*node
	made  uint64 // how many nodes there are
	key   []byte
	meter batch.Meter

	// Intermediate results live on two stacks, so that a few buffers serve all nodes and stay in cache.
	vectors    []*types.Vector
	selections [][]int32
	top        stackMark
	marks      []uint8 // one per row; all 0 between uses
}

type stackMark struct{ vectors, selections int }

// A node is a compiled Expr, shared by all equal subtrees.
type node struct {
	ev   *Evaluator
	e    *Expr
	id   uint64
	args []*node
	// sibling is the next node whose Expr has the same key but another Table.
	sibling *node

	// kept is true if the values for the whole batch may be asked for again.
	kept, isRoot bool
	whole        types.Vector
	wholeOf      uint64 // the batch that whole belongs to
	cache        *rowCache

	run       batch.Func
	seesNulls bool
	operands  []batch.Operand
	vectors   []*types.Vector // the arguments of an OpApply
	single    types.Vector    // a constant's value
	lastNull  int             // the last NULL entry of a lookup's table, or -1
}

// A Program is a compiled expression.
type Program struct {
	root       *node
	selected   []int32
	selectedOf uint64
}

// NewEvaluator evaluates over whichever batch rows holds.
func NewEvaluator(rows Rows) *Evaluator {
	return &Evaluator{rows: rows, batch: 1, meter: meterOf(rows)}
}

// Next forgets all results, since the rows are now another batch.
func (ev *Evaluator) Next() { ev.batch++ }

// Compile prepares e. Equal subtrees of all of an evaluator's programs share their results.
func (ev *Evaluator) Compile(e *Expr) *Program {
	if ev.nodes == nil {
		ev.nodes = map[string]*node{}
	}
	root := ev.nodeOf(e)
	root.kept, root.isRoot = true, true
	return &Program{root: root}
}

func (ev *Evaluator) nodeOf(e *Expr) *node {
	args := make([]*node, len(e.Args))
	for i, arg := range e.Args {
		args[i] = ev.nodeOf(arg)
	}
	ev.key = append(e.appendOwnKey(ev.key[:0]), byte(batch.Bit(e.Checked)))
	for _, arg := range args {
		ev.key = binary.AppendUvarint(ev.key, arg.id)
	}
	first := ev.nodes[string(ev.key)]
	for n := first; n != nil; n = n.sibling {
		if sameTable(n.e.Table, e.Table) {
			n.share()
			return n
		}
	}
	ev.made++
	n := &node{ev: ev, e: e, id: ev.made, args: args, sibling: first, kept: e.readsSource()}
	ev.nodes[string(ev.key)] = n
	n.prepare()
	return n
}

func (n *node) prepare() {
	switch e := n.e; e.Op {
	case OpLookup:
		for n.lastNull = len(e.Table.Nulls) - 1; n.lastNull >= 0 && !e.Table.Nulls[n.lastNull]; {
			n.lastNull--
		}
	case OpNot:
		n.run = negate
	case OpIsNull:
		n.run, n.seesNulls = testNull, true
	case OpRange:
		n.run = batch.InRange(e.Bounds.Min, e.Bounds.Max)
	case OpIn:
		n.run = batch.InList(e.Table)
	case OpEq, OpNe, OpLt, OpLe:
		n.run = testOrder(e.Op, e.Args[0].Type.Kind())
	case OpCall:
		if f := functions[e.Name]; e.Name != coalesceName {
			n.run, n.seesNulls = f.computation(e), f.seesNulls
		}
	}
}

// start readies the evaluator for one call of a program.
func (ev *Evaluator) start() { ev.size, ev.top = ev.rows.Len(), stackMark{} }

// Eval returns a value for each row of the batch. The vector is read-only, and valid until Next.
func (p *Program) Eval() (*types.Vector, error) {
	root := p.root
	if root.ev.start(); root.ev.size == 0 {
		root.whole.Reset(root.e.Type.Kind(), 0)
		return &root.whole, nil
	}
	return root.values(nil)
}

// EvalAt returns a value for each of some rows, which ascend and are at least one. The vector is
// read-only, and valid until any of the evaluator's programs is next called.
func (p *Program) EvalAt(sel []int32) (*types.Vector, error) {
	p.root.ev.start()
	return p.root.values(sel)
}

// Select returns the rows for which a predicate is true, in ascending order and
// never as nil. The slice is valid until Next.
func (p *Program) Select() ([]int32, error) {
	ev := p.root.ev
	if ev.start(); ev.size == 0 {
		return []int32{}, nil
	}
	if p.selectedOf != ev.batch {
		selected, err := p.root.filter(types.Sized(p.selected, ev.size+kernel.Slack), nil, true)
		if err != nil {
			return nil, err
		}
		p.selected, p.selectedOf = selected, ev.batch
	}
	return p.selected, nil
}

// vector returns a scratch vector, which is the caller's until ev.top is set back.
func (ev *Evaluator) vector() *types.Vector {
	if ev.top.vectors == len(ev.vectors) {
		ev.vectors = append(ev.vectors, &types.Vector{})
	}
	ev.top.vectors++
	return ev.vectors[ev.top.vectors-1]
}

// selection likewise returns room for a selection of every row, and a kernel's slack.
func (ev *Evaluator) selection() []int32 {
	if ev.top.selections == len(ev.selections) {
		ev.selections = append(ev.selections, nil)
	}
	s := &ev.selections[ev.top.selections]
	ev.top.selections++
	*s = types.Sized(*s, ev.size+kernel.Slack)
	return *s
}

func (ev *Evaluator) count(sel []int32) int {
	if sel == nil {
		return ev.size
	}
	return len(sel)
}

// values computes n for the selected rows. The result is read-only, and may be a scratch vector.
func (n *node) values(sel []int32) (*types.Vector, error) {
	ev := n.ev
	if len(sel) == ev.size {
		sel = nil
	}
	out := &n.whole
	if sel != nil || !n.kept {
		out = ev.vector()
	}
	if n.wholeOf == ev.batch {
		if sel != nil {
			types.Take(out, &n.whole, sel)
		}
		return out, nil
	}
	mark := ev.top
	if err := n.computeOnce(out, sel); err != nil {
		return nil, err
	}
	ev.top = mark
	if err := n.weigh(out); err != nil {
		return nil, err
	}
	if out == &n.whole {
		n.wholeOf = ev.batch
	}
	return out, nil
}

func (n *node) compute(out *types.Vector, sel []int32) error {
	switch {
	case n.run != nil:
		return n.apply(out, sel)
	case n.e.readsSource():
		return n.ev.rows.Read(n.e, sel, out)
	case n.e.Op == OpConst:
		fill(out, n.e, n.ev.count(sel))
		return nil
	case n.e.Op == OpApply:
		return n.applySubquery(out, sel)
	case n.e.Op == OpLookup:
		table, codes, err := n.lookupCodes(sel)
		if err == nil {
			types.Take(out, &table, codes)
		}
		return err
	}
	return n.branch(out, sel)
}

// apply evaluates all the arguments and then the node's batchFunc.
func (n *node) apply(out *types.Vector, sel []int32) error {
	allConstant := every(n.e.Args, (*Expr).isValue)
	n.operands = n.operands[:0]
	for _, arg := range n.args {
		if arg.e.isValue() && !allConstant {
			if arg.single.Len() == 0 {
				fill(&arg.single, arg.e, 1)
			}
			n.operands = append(n.operands, batch.Operand{Vector: &arg.single})
			continue
		}
		v, err := arg.values(sel)
		if err != nil {
			return err
		}
		n.operands = append(n.operands, batch.Varying(v))
	}
	out.Reset(n.e.Type.Kind(), n.ev.count(sel))
	if !n.seesNulls {
		for _, o := range n.operands {
			batch.AddNulls(out, o.Vector)
		}
	}
	return n.ev.meter.Run(n.run, out, n.operands)
}

func (n *node) applySubquery(out *types.Vector, sel []int32) error {
	n.vectors = n.vectors[:0]
	for _, arg := range n.args {
		v, err := arg.values(sel)
		if err != nil {
			return err
		}
		n.vectors = append(n.vectors, v)
	}
	return n.ev.rows.(Applier).Apply(n.e, n.ev.count(sel), n.vectors, out)
}

// lookupCodes returns a lookup's indexes and its table, without the NULL flags if
// no index reaches one. That is the usual case: a dictionary has its only NULL at index 0.
func (n *node) lookupCodes(sel []int32) (types.Vector, []int64, error) {
	table := *n.e.Table
	codes, err := n.args[0].values(sel)
	if err != nil {
		return table, nil, err
	}
	if n.lastNull < 0 {
		table.Nulls = nil
	} else if least, _ := kernel.MinMax(codes.Ints); least > int64(n.lastNull) {
		table.Nulls = nil
	}
	return table, codes.Ints, nil
}

// fill makes out n copies of a constant.
func fill(out *types.Vector, constant *Expr, n int) {
	out.Reset(constant.Type.Kind(), n)
	switch v := &constant.Value; {
	case v.Null:
		out.Nulls = types.Sized(out.Nulls, n)
		batch.Repeat(out.Nulls, true)
	case out.Kind == types.KindInt:
		batch.Repeat(out.Ints, v.Int)
	case out.Kind == types.KindDec:
		batch.Repeat(out.Decs, v.Dec)
	default:
		batch.Repeat(out.Texts, v.Text)
	}
}
