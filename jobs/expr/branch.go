package expr

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// branch computes CASE, COALESCE, AND and OR, which evaluate each argument only
// for the rows that are still undecided. Their parts are put together in a
// vector as long as the batch, so that a row's number is its index.
func (n *node) branch(out *types.Vector, sel []int32) (err error) {
	byRow := out
	if sel != nil {
		byRow = n.ev.vector()
	}
	byRow.Reset(n.e.Type.Kind(), n.ev.size)
	switch n.e.Op {
	case OpCase:
		err = n.branchCase(byRow, sel)
	case OpCall:
		err = n.branchCoalesce(byRow, sel)
	default:
		err = n.branchConnective(byRow, sel)
	}
	if err == nil && sel != nil {
		types.Take(out, byRow, sel)
	}
	return err
}

func (n *node) branchCase(byRow *types.Vector, undecided []int32) error {
	ev, last := n.ev, len(n.args)-1
	otherwise := n.args[last]
	// A constant ELSE is written everywhere first, which spares finding the rows that it is for.
	prefilled := otherwise.e.isConst()
	if prefilled {
		fill(byRow, otherwise.e, ev.size)
	}
	found := ev.selection()
	var rest []int32
	for i := 0; i < last; i += 2 {
		taken, err := n.args[i].filter(found, undecided, true)
		if err != nil {
			return err
		}
		if len(taken) == 0 {
			continue
		}
		if err := n.args[i+1].scatter(byRow, taken); err != nil {
			return err
		}
		if len(taken) == ev.count(undecided) || prefilled && i+2 == last {
			return nil
		}
		if rest == nil {
			rest = ev.selection()
		}
		undecided = ev.without(rest, undecided, taken)
	}
	if prefilled {
		return nil
	}
	return otherwise.scatter(byRow, undecided)
}

func (n *node) branchCoalesce(byRow *types.Vector, undecided []int32) error {
	rest := n.ev.selection()
	for _, arg := range n.args {
		if err := arg.scatter(byRow, undecided); err != nil || !byRow.HasNulls() {
			return err
		}
		kept := 0
		for i := range n.ev.count(undecided) {
			r := rowAt(undecided, i)
			rest[kept] = r
			kept += int(batch.Bit(byRow.Nulls[r]))
		}
		if undecided = rest[:kept]; kept == 0 {
			byRow.Nulls = byRow.Nulls[:0]
			break
		}
	}
	return nil
}

// branchConnective starts each row at the value that decides nothing: true for AND, false for OR.
func (n *node) branchConnective(byRow *types.Vector, undecided []int32) error {
	ev, neutral := n.ev, batch.Bit(n.e.Op == OpAnd)
	batch.Repeat(byRow.Ints, neutral)
	rest := ev.selection()
	mark := ev.top
	for _, arg := range n.args {
		v, err := arg.values(undecided)
		if err != nil {
			return err
		}
		if v.HasNulls() {
			batch.NeedNulls(byRow)
		}
		kept := 0
		for i, value := range v.Ints {
			r, isNull := rowAt(undecided, i), batch.Bit(v.IsNull(i))
			open := isNull | batch.Bit(value == neutral)
			byRow.Ints[r] = neutral ^ open ^ 1
			if byRow.HasNulls() {
				byRow.Nulls[r] = open&(isNull|batch.Bit(byRow.Nulls[r])) != 0
			}
			rest[kept] = r
			kept += int(open)
		}
		if undecided, ev.top = rest[:kept], mark; kept == 0 {
			break
		}
	}
	return nil
}

func rowAt(sel []int32, i int) int32 {
	if sel == nil {
		return int32(i)
	}
	return sel[i]
}

// scatter writes n's values for the selected rows to those rows of byRow.
func (n *node) scatter(byRow *types.Vector, sel []int32) error {
	mark := n.ev.top
	v, err := n.values(sel)
	if err != nil {
		return err
	}
	switch byRow.Kind {
	case types.KindInt:
		spread(byRow.Ints, v.Ints, sel)
	case types.KindDec:
		spread(byRow.Decs, v.Decs, sel)
	default:
		spread(byRow.Texts, v.Texts, sel)
	}
	if v.HasNulls() {
		batch.NeedNulls(byRow)
		spread(byRow.Nulls, v.Nulls, sel)
	} else if byRow.HasNulls() {
		for i := range v.Len() {
			byRow.Nulls[rowAt(sel, i)] = false
		}
	}
	n.ev.top = mark
	return nil
}

func spread[T any](byRow, values []T, sel []int32) {
	if sel == nil {
		copy(byRow, values)
		return
	}
	values = values[:len(sel)]
	for i, r := range sel {
		byRow[r] = values[i]
	}
}
