package dml

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/vector"
	"rpkdb/partition/keys"
	"rpkdb/queries/catalog"
	"rpkdb/queries/constraint"
	"rpkdb/queries/logical"
	"rpkdb/queries/stored"
)

// So many of a query's rows, or so many bytes of them, are gathered for one call of package write.
const batchRows, batchBytes = 1 << 15, 2 * vector.BatchBytes

// A batch is rows in memory, which expressions read as sources 0 and 1. It is not empty.
// Nothing changes its vectors, or those that come from it.
type batch struct {
	rows      int
	sources   [2][]*types.Vector
	evaluator *expr.Evaluator
	// trial is nil unless it is a piece that may be refused.
	trial *trial
}

func newBatch(rows int, first, second []*types.Vector) *batch {
	return &batch{rows: rows, sources: [2][]*types.Vector{first, second}}
}

// take returns some of the rows.
func (b *batch) take(rows []int32) *batch {
	return newBatch(len(rows), takeRows(b.sources[0], rows), takeRows(b.sources[1], rows))
}

// allRows lists the rows of a batch.
func (b *batch) allRows() []int32 {
	rows := make([]int32, b.rows)
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

// Len implements expr.Rows.
func (b *batch) Len() int { return b.rows }

// Read implements expr.Rows.
func (b *batch) Read(leaf *expr.Expr, sel []int32, out *types.Vector) error {
	return constraint.RowsOf(b.sources[leaf.Source], b.rows).Read(leaf, sel, out)
}

func (b *batch) compile(ctx context.Context, e *expr.Expr) *expr.Program {
	if b.evaluator == nil {
		b.evaluator = expr.NewEvaluator(expr.Within(ctx, b))
	}
	return b.evaluator.Compile(e)
}

func (b *batch) eval(ctx context.Context, e *expr.Expr) (*types.Vector, error) {
	switch e.Op {
	case expr.OpColumn:
		return b.sources[e.Source][e.Column], nil
	case expr.OpConst:
		values := &types.Vector{}
		values.Reset(e.Type.Kind(), b.rows)
		for row := range b.rows {
			values.Set(row, e.Value)
		}
		return values, nil
	}
	program := b.compile(ctx, e)
	if b.evaluator.Bound(0); e.HasEffect() {
		b.accept()
	} else if b.trial != nil && !b.trial.isAccepted {
		b.evaluator.Bound(max(1, b.left()))
	}
	return program.Eval()
}

func (b *batch) evalAll(ctx context.Context, list []*expr.Expr) (values []*types.Vector, err error) {
	if b.rows > 1 && interleave(nil, list) {
		return b.evalByRow(ctx, list)
	}
	values = make([]*types.Vector, len(list))
	// Among many rows the calls with effects come last, so that the others can still refuse the batch.
	for _, isLast := range [...]bool{false, true} {
		for i, e := range list {
			if isLast != (b.rows > fewRows && e.HasEffect()) {
				continue
			}
			if values[i], err = b.eval(ctx, e); err == nil {
				err = b.weighValues(values[i])
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return values, nil
}

func (b *batch) evalByRow(ctx context.Context, list []*expr.Expr) (all []*types.Vector, err error) {
	b.accept()
	for row := range int32(b.rows) {
		values, err := b.take([]int32{row}).evalAll(ctx, list)
		if err != nil {
			return nil, err
		}
		all = appendRows(all, values)
	}
	return all, nil
}

// interleave tells whether what is computed of a query's rows must be done for one row before the next, as currval after nextval must.
func interleave(query *logical.Select, later []*expr.Expr) bool {
	return slices.ContainsFunc(later, (*expr.Expr).HasEffect) && logical.Interleaves(query, later...)
}

// Defaults returns a column's default for one or more rows.
func Defaults(table *schema.Table, column, rows int, session catalog.Session) (*types.Vector, error) {
	e, err := stored.DefaultExpr(table, column, session)
	if err != nil {
		return nil, err
	}
	return newBatch(rows, nil, nil).eval(session.Context, e)
}

// inBatches runs a query, and gives use its rows in vectors that it may keep. later is what use computes of them.
func (s Statement) inBatches(query *logical.Select, later []*expr.Expr, use func(*batch) error) error {
	if interleave(query, later) {
		query.RowByRow = true
		return s.Run(query, func(n int, values []*types.Vector) (err error) {
			for row := int32(0); int(row) < n && err == nil; row++ {
				err = use(newBatch(1, takeRows(values, []int32{row}), nil))
			}
			return err
		})
	}
	var held *vector.Table
	var uncopied int64
	flush := func() error {
		full := held
		if held = nil; full == nil || full.Rows == 0 {
			return nil
		}
		return use(newBatch(full.Rows, full.Columns, nil))
	}
	err := s.Run(query, func(n int, values []*types.Vector) (err error) {
		if held == nil {
			held, uncopied = vector.TableLike(values), s.Workspace.most()/8/(2*vector.BatchBytes)
		}
		// Texts keep their blocks in memory. There may be room for those of so many batches; the others are copied.
		if uncopied--; uncopied >= 0 {
			err = held.Join(&vector.Table{Rows: n, Columns: values, TextBytes: vector.TextBytes(values)})
		} else {
			err = held.Add(n, values)
		}
		if err != nil || held.Rows < batchRows && held.Bytes() < batchBytes {
			return err
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

// appendRows copies rows to the end of to, which may be nil.
func appendRows(to, rows []*types.Vector) []*types.Vector {
	for c, values := range rows {
		if c == len(to) {
			to = append(to, &types.Vector{Kind: values.Kind})
		}
		to[c].AppendAll(values)
	}
	return to
}

// takeRows copies some rows. A nil column stays nil.
func takeRows(columns []*types.Vector, rows []int32) []*types.Vector {
	taken := make([]*types.Vector, len(columns))
	for c, values := range columns {
		if values != nil {
			taken[c] = &types.Vector{}
			types.Take(taken[c], values, rows)
		}
	}
	return taken
}

func pickColumns(columns []*types.Vector, indexes []int) []*types.Vector {
	picked := make([]*types.Vector, len(indexes))
	for i, c := range indexes {
		picked[i] = columns[c]
	}
	return picked
}

// keyOf encodes a row's key. It is "" if it holds a NULL, and so equals no other.
func keyOf(key []*types.Vector, row int) string {
	for _, values := range key {
		if values.IsNull(row) {
			return ""
		}
	}
	return string(keys.AppendRow(make([]byte, 0, 64), key, row))
}
