package statistics

import (
	"context"
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// trialRows keeps a trial to some tens of microseconds.
const trialRows = 1 << 11

// A trial is a part of the sample whose values are kept, to try conditions on.
type trial struct {
	path columnPath
	// sides holds the sampled rows and then, for a view through a key, the target of each.
	sides [2]side
}

// A side is some rows of one table, and the columns that have been read of them.
type side struct {
	positions []int64
	columns   map[int]*types.Vector
}

func (s *side) Len() int { return len(s.positions) }

func (s *side) Read(leaf *expr.Expr, sel []int32, out *types.Vector) error {
	values := s.columns[leaf.Column]
	if sel != nil {
		types.Take(out, values, sel)
		return nil
	}
	out.Reset(values.Kind, 0)
	out.AppendAll(values)
	return nil
}

// has tells whether a position is that of a row, deleted or not. A sample may be of another version, which has more.
func has(t *partition.Table, position int64) bool {
	block := int(position >> column.BlockShift)
	return block < t.Blocks() && int(position&(column.BlockRows-1)) < t.BlockRows(block)
}

func (v View) newTrial() (*trial, error) {
	t := &trial{path: v.path}
	rows := v.liveRows(trialRows)
	if v.IsThroughKey() {
		var links types.Vector
		if err := v.table.Links[v.path.key].Gather(&links, rows); err != nil {
			return nil, err
		}
		all := rows
		rows = nil
		for i, row := range all {
			if !links.IsNull(i) {
				rows, t.sides[1].positions = append(rows, row), append(t.sides[1].positions, links.Ints[i])
			}
		}
	}
	t.sides[0].positions = rows
	return t, nil
}

// fetch returns a batch with the columns that a condition reads. It is nil if the table lacks one of the rows.
func (s *side) fetch(table *partition.Table, condition *expr.Expr) (batch *side, err error) {
	batch = &side{positions: s.positions, columns: map[int]*types.Vector{}}
	condition.Walk(func(leaf *expr.Expr) {
		if leaf.Op != expr.OpColumn || batch == nil || err != nil {
			return
		}
		if s.columns[leaf.Column] == nil {
			if slices.ContainsFunc(s.positions, func(position int64) bool { return !has(table, position) }) {
				batch = nil
				return
			}
			var values *types.Vector
			if values, err = gatherShort(table.Columns[leaf.Column], s.positions, func(text string) string { return types.FirstChars(text, maxTrialChars) }); err != nil {
				return
			}
			if s.columns == nil {
				s.columns = map[int]*types.Vector{}
			}
			s.columns[leaf.Column] = values
		}
		batch.columns[leaf.Column] = s.columns[leaf.Column]
	})
	return batch, err
}

// maxTrialChars bounds the memory of a trial. A condition sees no more of a text.
const maxTrialChars = 256

// batches returns the rows of one trial for conditions on the sampled table and on the target. Either may be true.
func (v View) batches(conditions [2]*expr.Expr) (batches [2]*side, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for t := v.trials[v.path.key]; batches[0] == nil || batches[1] == nil; t = nil {
		if t == nil || t.path != v.path {
			if t, err = v.newTrial(); err != nil {
				return batches, err
			}
			v.trials[v.path.key] = t
		}
		for i, table := range [...]*partition.Table{v.table, v.source} {
			if batches[i], err = t.sides[i].fetch(table, conditions[i]); err != nil {
				return batches, err
			}
		}
	}
	return batches, nil
}

func passing(ctx context.Context, batch *side, condition *expr.Expr) ([]int32, error) {
	return expr.NewEvaluator(expr.Within(ctx, batch)).Compile(condition).Select()
}

// Passing is the share of the rows for which a condition is true, and never 0. Like
// those below, the condition reads the columns of one table, here the view's source, and cannot fail.
func (v View) Passing(ctx context.Context, condition *expr.Expr) (float64, error) {
	conditions, at := [2]*expr.Expr{expr.Bool(true), expr.Bool(true)}, 0
	if v.IsThroughKey() {
		at = 1
	}
	conditions[at] = condition
	batches, err := v.batches(conditions)
	if err != nil {
		return 0, err
	}
	passed, err := passing(ctx, batches[at], condition)
	return max(float64(len(passed)), 0.5) / float64(max(batches[at].Len(), 1)), err
}

// CanShow tells whether conditions that keep such a share of the rows keep enough of a trial for Dependence to tell anything.
func CanShow(share float64) bool { return share*trialRows >= 8 }

// Differs tells whether a share that Passing has given is too far from the one expected to be chance.
func Differs(share, expected float64) bool {
	return math.Abs(share-expected)*trialRows > 2+3*math.Sqrt(expected*trialRows)
}

// Dependence is how much more often a row and its target both pass their conditions than
// if those were independent. It is 1 unless the difference is too large to be chance.
func (v View) Dependence(ctx context.Context, ofRow, ofTarget *expr.Expr) (float64, error) {
	batches, err := v.batches([2]*expr.Expr{ofRow, ofTarget})
	if err != nil {
		return 0, err
	}
	rows, err := passing(ctx, batches[0], ofRow)
	if err != nil {
		return 0, err
	}
	targets, err := passing(ctx, batches[1], ofTarget)
	both, next := 0.0, 0
	for _, row := range rows {
		for next < len(targets) && targets[next] < row {
			next++
		}
		if next < len(targets) && targets[next] == row {
			both++
		}
	}
	expected := float64(len(rows)) * float64(len(targets)) / float64(max(batches[0].Len(), 1))
	if expected == 0 || math.Abs(both-expected) <= 3*math.Sqrt(expected) {
		return 1, err
	}
	return max(both, 0.5) / expected, err
}

// Agreement is the share of the rows with a target in which one column equals one of the target. It is 0 if too few do to tell.
func (v View) Agreement(ofRow, ofTarget *expr.Expr) (float64, error) {
	batches, err := v.batches([2]*expr.Expr{ofRow, ofTarget})
	if err != nil {
		return 0, err
	}
	a, b, equal := batches[0].columns[ofRow.Column], batches[1].columns[ofTarget.Column], 0.0
	for i := range a.Len() {
		if !a.IsNull(i) && a.Get(i).Same(b.Get(i)) {
			equal++
		}
	}
	if share := equal / float64(max(a.Len(), 1)); CanShow(share) {
		return share, nil
	}
	return 0, nil
}
