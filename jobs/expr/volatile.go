package expr

import (
	"slices"

	"rpkdb/internal/types"
)

// IsVolatileCall tells whether e itself, apart from its arguments, calls a volatile function.
func (e *Expr) IsVolatileCall() bool { return e.Op == OpCall && IsVolatile(e.Name) || e.IsEffect() }

// IsEffect tells whether e itself is a LocalEffect.
func (e *Expr) IsEffect() bool { return e.Op == OpCall && e.Name == localEffectName }

// HasEffect tells whether e holds a LocalEffect.
func (e *Expr) HasEffect() bool {
	return e.IsEffect() || slices.ContainsFunc(e.Args, (*Expr).HasEffect)
}

// A rowCache holds the values so far of a node that has several readers, and that may give another value each time.
// Readers under different conditions ask for different rows, and must agree on those that they share.
type rowCache struct {
	batch  uint64
	values types.Vector
	known  []bool
}

// share notes that n has a second reader. A correlated subquery may hold a volatile call.
func (n *node) share() {
	if n.kept = true; n.cache == nil && (n.e.IsVolatileCall() || n.e.Op == OpApply && len(n.args) > 0) {
		n.cache = &rowCache{}
	}
}

// computeOnce is compute, but reuses the values of rows that it has computed before.
func (n *node) computeOnce(out *types.Vector, sel []int32) error {
	ev, c := n.ev, n.cache
	if c == nil || sel == nil && c.batch != ev.batch {
		return n.compute(out, sel)
	}
	if c.batch != ev.batch {
		c.batch, c.known = ev.batch, types.Sized(c.known, ev.size)
		clear(c.known)
		c.values.Reset(n.e.Type.Kind(), ev.size)
	}
	missing := ev.selection()[:0]
	for i := range ev.count(sel) {
		if row := rowAt(sel, i); !c.known[row] {
			c.known[row], missing = true, append(missing, row)
		}
	}
	if len(missing) > 0 {
		if err := n.compute(out, missing); err != nil {
			return err
		}
		for i, row := range missing {
			c.values.Set(int(row), out.Get(i))
		}
	}
	if sel != nil {
		types.Take(out, &c.values, sel)
	} else {
		out.Reset(c.values.Kind, 0)
		out.AppendAll(&c.values)
	}
	return nil
}
