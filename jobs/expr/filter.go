package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/kernel"
)

// filter returns the selected rows for which a boolean has the value want; a
// NULL has neither. The result is a prefix of out, which is as long as a
// scratch selection and may share its memory with sel.
func (n *node) filter(out, sel []int32, want bool) (kept []int32, err error) {
	mark := n.ev.top
	switch op := n.e.Op; {
	case op == OpNot:
		kept, err = n.args[0].filter(out, sel, !want)
	case op == OpAnd && want, op == OpOr && !want:
		kept, err = n.filterAll(out, sel, want)
	case op == OpAnd, op == OpOr:
		kept, err = n.filterAny(out, sel, want)
	default:
		kept, err = n.filterLeaf(out, sel, want)
	}
	n.ev.top = mark
	return kept, err
}

// filterAll keeps the rows for which every argument is want.
func (n *node) filterAll(out, sel []int32, want bool) (_ []int32, err error) {
	for _, arg := range n.args {
		if sel, err = arg.filter(out, sel, want); len(sel) == 0 {
			break
		}
	}
	return sel, err
}

// filterAny keeps the rows for which some argument is want.
func (n *node) filterAny(out, sel []int32, want bool) ([]int32, error) {
	ev, undecided := n.ev, sel
	found, rest := ev.selection(), ev.selection()
	for _, arg := range n.args {
		decided, err := arg.filter(found, undecided, want)
		if err != nil {
			return nil, err
		}
		if len(decided) == 0 {
			continue
		}
		if undecided = ev.without(rest, undecided, decided); len(undecided) == 0 {
			break
		}
	}
	if undecided == nil || len(undecided) == ev.count(sel) {
		return out[:0], nil
	}
	return ev.without(out, sel, undecided), nil
}

func (n *node) filterLeaf(out, sel []int32, want bool) ([]int32, error) {
	if sel == nil {
		return n.places(out, nil, want)
	}
	places, err := n.places(n.ev.selection(), sel, want)
	out = out[:len(places)]
	for i, place := range places {
		out[i] = sel[place]
	}
	return out, err
}

// places is filter for a node that is not a connective, but returns indexes into sel.
func (n *node) places(out, sel []int32, want bool) ([]int32, error) {
	tested, bounds := n, Range{batch.Bit(want), batch.Bit(want)}
	switch {
	case n.e.Op == OpLookup:
		table, codes, err := n.lookupCodes(sel)
		return selectLookup(out, &table, codes, want), err
	case n.e.Op == OpRange && want:
		tested, bounds = n.args[0], n.e.Bounds
	}
	v, err := tested.values(sel)
	if err != nil {
		return nil, err
	}
	out = out[:kernel.SelectRange(out, v.Ints, bounds.Min, bounds.Max)]
	if !v.HasNulls() {
		return out, nil
	}
	kept, nulls := 0, v.Nulls
	for _, place := range out {
		out[kept] = place
		kept += int(batch.Bit(!nulls[place]))
	}
	return out[:kept], nil
}

func selectLookup(out []int32, table *types.Vector, codes []int64, want bool) []int32 {
	var kept int64
	values, nulls, flip := table.Ints, table.Nulls, batch.Bit(!want)
	if len(nulls) == 0 {
		for i, code := range codes {
			out[kept] = int32(i)
			kept += values[code] ^ flip
		}
		return out[:kept]
	}
	for i, code := range codes {
		out[kept] = int32(i)
		kept += (values[code] ^ flip) & batch.Bit(!nulls[code])
	}
	return out[:kept]
}

// without returns the rows of sel that are not in removed, which is a subset of it.
// The result is a prefix of out, which may share its memory with sel.
func (ev *Evaluator) without(out, sel, removed []int32) []int32 {
	ev.marks = types.Sized(ev.marks, ev.size)
	marks, kept := ev.marks, 0
	for _, r := range removed {
		marks[r] = 1
	}
	if sel == nil {
		for r, mark := range marks {
			out[kept] = int32(r)
			kept += int(mark ^ 1)
		}
	} else {
		for _, r := range sel {
			out[kept] = r
			kept += int(marks[r] ^ 1)
		}
	}
	clear(marks)
	return out[:kept]
}
