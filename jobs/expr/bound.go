package expr

import (
	"math"
	"unsafe"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// The size of a batch's values is known only as they are made. So an evaluator weighs them, together with
// the work of its functions, and can refuse a batch that grows too heavy. Its caller then tries fewer rows.

// ErrTooHeavy is that refusal.
var ErrTooHeavy = batch.ErrTooHeavy

// Bound starts to weigh a batch, and refuses it past so many bytes, unless that is 0. It ends an earlier refusal.
func (ev *Evaluator) Bound(bytes int) {
	if ev.meter.Spent, ev.meter.Limit = 0, bytes; ev.meter.Err != ErrTooHeavy { //nolint:errorlint // it is never wrapped
		return
	}
	ev.meter.Err = nil
	// A function that was stopped may have left its state half made.
	for _, n := range ev.nodes {
		for ; n != nil; n = n.sibling {
			if n.e.Op == OpCall {
				n.prepare()
			}
		}
	}
}

// Accept lifts the bound, since something is done for the batch that must not be done again. A LocalEffect does so itself.
func (ev *Evaluator) Accept() { ev.meter.Limit = 0 }

// Weight is that of all since Bound.
func (ev *Evaluator) Weight() int { return ev.meter.Spent }

// Left is the weight that may still be added.
func (ev *Evaluator) Left() int {
	if ev.meter.Limit == 0 {
		return math.MaxInt
	}
	return ev.meter.Limit - ev.meter.Spent
}

// Weigh adds bytes that are held for the batch.
func (ev *Evaluator) Weigh(bytes int) error {
	if ev.meter.Spent += bytes; ev.Left() < 0 && !ev.meter.Poll() {
		return ev.meter.Err
	}
	return nil
}

// weigh takes in a node's values. Scratch vectors serve many nodes, and texts that go into a function count as its work.
func (n *node) weigh(v *types.Vector) error {
	bytes := 0
	if v == &n.whole {
		bytes = 8*len(v.Ints) + int(unsafe.Sizeof(types.Decimal{}))*len(v.Decs) + int(unsafe.Sizeof(""))*len(v.Texts)
	}
	if n.isRoot && v.Kind == types.KindText {
		for _, text := range v.Texts {
			bytes += len(text)
		}
	}
	return n.ev.Weigh(bytes)
}
