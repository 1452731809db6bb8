package point

import (
	"context"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
)

// A Cursor is one run of a statement. It must be closed.
type Cursor struct {
	// Key is the encoded key that Seek has looked for, and IsPrimary tells whether that is the primary one.
	Key       string
	IsPrimary bool

	statement *Statement
	ctx       context.Context
	params    []bind.Param
	start     time.Time
	table     *partition.Table
	position  [1]int64

	evaluator    *expr.Evaluator
	key, outputs []*expr.Program
	where        *expr.Program
	values       []*types.Vector
}

// Open starts a run in a transaction that began at start.
func (s *Statement) Open(ctx context.Context, params []bind.Param, start time.Time) *Cursor {
	c, _ := s.cursors.Get().(*Cursor)
	if c == nil {
		c = s.newCursor(ctx)
	}
	c.ctx, c.params, c.start = ctx, params, start
	c.evaluator.Next()
	return c
}

func (s *Statement) newCursor(ctx context.Context) *Cursor {
	c := &Cursor{statement: s, ctx: ctx, IsPrimary: s.index == partition.PrimaryKey}
	c.evaluator = expr.NewEvaluator(row{c})
	compile := func(list ...*expr.Expr) []*expr.Program {
		programs := make([]*expr.Program, len(list))
		for i, e := range list {
			if e != nil {
				programs[i] = c.evaluator.Compile(e)
			}
		}
		return programs
	}
	c.key, c.outputs, c.where = compile(s.key...), compile(s.outputs...), compile(s.where)[0]
	return c
}

// Close ends the use of the cursor and of its vectors.
func (c *Cursor) Close() {
	c.ctx, c.params, c.table = nil, nil, nil
	c.statement.cursors.Put(c)
}

// Seek finds the row with the statement's key, if there is one. It reports false if the statement must take the
// long path after all: the key cannot be computed, or its row is not on the given node of a cluster. That is -1 outside one.
func (c *Cursor) Seek(v *partition.Version, node int) (ok bool, err error) {
	s := c.statement
	key, err := c.evaluate(c.key)
	if err != nil {
		return false, nil //nolint:nilerr // the long path gives the error only if a row reaches it
	}
	c.table, c.Key = v.Table(s.Table.Name), string(keys.AppendRow(make([]byte, 0, 64), key, 0))
	if node >= 0 && len(c.table.Splits) > 0 {
		if holders := c.table.SplitOf([]byte(c.Key)).Holders; !c.IsPrimary || holders != 0 && !holders.Has(node) {
			return false, nil
		}
	}
	if c.IsPrimary {
		return true, c.table.Find([]string{c.Key}, c.position[:])
	}
	return true, v.Find(s.Table.Name, s.index, key, c.position[:])
}

// Rows passes on the outputs of the row that Seek has found, if it meets all the conditions. It counts the rows that it has read, and those passed on.
func (c *Cursor) Rows(each func(n int, values []*types.Vector) error) (read, passed int, err error) {
	if c.position[0] == partition.NotFound {
		return 0, 0, nil
	}
	selected, err := c.where.Select()
	if err != nil || len(selected) == 0 {
		return 1, 0, err
	}
	values, err := c.evaluate(c.outputs)
	if err != nil {
		return 1, 0, err
	}
	return 1, 1, each(1, values)
}

// Values returns an insert's row, in vectors of its own. Defaults are bound anew, against the catalog that it asks for.
func (c *Cursor) Values(current func() catalog.Reader) ([]*types.Vector, error) {
	row, slab := make([]*types.Vector, len(c.outputs)), make([]types.Vector, len(c.outputs))
	var env *bind.Environment
	for i, p := range c.outputs {
		column := &c.statement.Table.Columns[i]
		if p == nil && env == nil {
			env = bind.NewEnvironment(current(), nil)
		}
		value, err := valueOf(p, env, column)
		if err != nil {
			return nil, err
		}
		row[i] = &slab[i]
		row[i].Reset(column.Type.Kind(), 1)
		row[i].Set(0, value)
	}
	return row, nil
}

func valueOf(given *expr.Program, env *bind.Environment, column *schema.Column) (types.Value, error) {
	if given == nil {
		e, err := env.Default(column)
		if err != nil {
			return types.Value{}, err
		}
		return env.Evaluate(e)
	}
	values, err := given.Eval()
	if err != nil {
		return types.Value{}, err
	}
	return values.Get(0), nil
}

func (c *Cursor) evaluate(programs []*expr.Program) ([]*types.Vector, error) {
	c.values = c.values[:0]
	for _, p := range programs {
		values, err := p.Eval()
		if err != nil {
			return nil, err
		}
		c.values = append(c.values, values)
	}
	return c.values, nil
}

// A row is a cursor as its expressions see it.
type row struct{ *Cursor }

func (row) Len() int { return 1 }

func (r row) Interrupted() error { return r.ctx.Err() }

func (r row) Read(leaf *expr.Expr, _ []int32, out *types.Vector) error {
	if leaf.Source != paramSource {
		return r.table.Columns[leaf.Column].GatherByRow(out, r.position[:])
	}
	if out.Reset(leaf.Type.Kind(), 1); leaf.Column < len(r.params) {
		out.Set(0, r.params[leaf.Column].Value)
	} else {
		out.Set(0, types.Value{Int: r.start.UnixMicro()})
	}
	return nil
}
