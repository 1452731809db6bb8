package expr

import (
	"crypto/rand"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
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

var volatileFunctions = map[string]function{
	"random":          {compile: always(batch.IntRows(func(batch.Row) (int64, error) { return types.FromFloat(mathrand.Float64()), nil }))},
	"clock_timestamp": {compile: always(batch.IntRows(func(batch.Row) (int64, error) { return time.Now().UnixMicro(), nil }))},
	"gen_random_uuid": {compile: always(batch.TextRows(randomUUID))},
}

// IsVolatile tells whether a function gives another value each time.
func IsVolatile(name string) bool { return volatileResults[name] != types.Unknown }

var volatileResults = map[string]types.ID{"random": types.Double, "gen_random_uuid": types.UUID, "clock_timestamp": types.TimestampTZ}

// Volatile calls such a function. The serial number keeps this call apart from the statement's others.
func Volatile(name string, serial int) *Expr {
	return call(name, types.Type{ID: volatileResults[name]}, intConst(integerType, int64(serial)))
}

func randomUUID(batch.Row) (string, error) {
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80 // version 4, variant 1
	return types.FromUUID(id), nil
}
