package foreignscan

import (
	"context"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition/hbase"
	"rpkdb/queries/constraint"
	"rpkdb/queries/logical"
)

// An Emit takes the next rows of a result. The vectors are valid only during the call.
type Emit = func(rows int, columns []*types.Vector) error

// Options say how to read a query's foreign tables.
type Options struct {
	// NoRPK reads each table by its own conditions alone, and leaves RPK tables unused.
	NoRPK bool
	// MemoryBytes bounds the rows that are held.
	MemoryBytes int64
	// Explain asks for Lines. With Dry, nothing is read from HBase.
	Explain, Dry bool
	// Run runs a query that has no foreign table.
	Run func(query *logical.Select, emit Emit) error
}

// A Plan is how one query's foreign tables are read.
type Plan struct {
	Options
	// RowsRead counts, by table, the rows that came from HBase.
	RowsRead map[string]int64
	// Bytes is the size of the rows that are held.
	Bytes int64
	// Lines describe the scans, for EXPLAIN.
	Lines []string

	query *logical.Select
	uses  uses
}

// maxLocalKeys is the most rows of a local table whose keys are sent to HBase.
const maxLocalKeys = 200_000

// NewPlan chooses an access path for each foreign table from its own conditions. Materialize may find a cheaper one by join keys.
func NewPlan(query *logical.Select, options Options) *Plan {
	p := &Plan{Options: options, query: query, uses: usesOf(query), RowsRead: map[string]int64{}}
	for _, u := range p.uses {
		if u.table != nil {
			u.findDomains()
			u.consider(nil, !p.NoRPK)
		}
	}
	return p
}

// Materialize reads the tables, the cheapest first, and gives run a query that has rows in their place.
func (p *Plan) Materialize(ctx context.Context, run func(*logical.Select) error) error {
	var pending uses
	for _, u := range p.uses {
		if u.table != nil {
			defer func(before logical.Source) { *u.source = before }(*u.source)
			pending = append(pending, u)
		} else if err := p.readLocal(u); err != nil {
			return err
		}
	}
	for len(pending) > 0 {
		u := slices.MinFunc(pending, func(a, b *use) int { return int(min(1, max(-1, a.best.cost-b.best.cost))) })
		pending = slices.DeleteFunc(pending, func(other *use) bool { return other == u })
		var c *combiner
		if len(pending) == 0 && !p.Dry {
			c = p.newCombiner(u)
		}
		if err := p.readAll(ctx, u, c); err != nil {
			return err
		}
		if c != nil && c.partials != nil {
			return c.finish(run)
		}
		u.substitute()
		p.pushKeys(u, pending)
	}
	return run(p.query)
}

func (u *use) joins(origin *use) bool {
	return u.table != nil && slices.ContainsFunc(u.edges, func(e edge) bool { return e.origin == origin })
}

// pushKeys lets the pending uses that join origin consider a lookup by its keys.
func (p *Plan) pushKeys(origin *use, pending uses) {
	for _, u := range pending {
		if !p.NoRPK && u.joins(origin) {
			u.consider(origin, true)
		}
	}
}

// readLocal pushes down the keys of a local table, if its filters leave few enough to be of use.
func (p *Plan) readLocal(origin *use) error {
	query := logical.Over(*origin.source)
	query.Where, query.Limit = expr.And(origin.filters...), 0
	rows := make([]*types.Vector, len(origin.source.Values))
	if origin.source.Table != nil {
		rows = make([]*types.Vector, len(origin.source.Table.Columns))
	}
	for _, u := range p.uses {
		for _, e := range u.edges {
			if e.origin != origin || u.table == nil {
				continue
			}
			if query.Limit = max(query.Limit, int64(min(u.best.cost/costRange, maxLocalKeys))); rows[e.leaf.Column] == nil {
				rows[e.leaf.Column] = &types.Vector{Kind: e.leaf.Type.Kind()}
				query.Outputs = append(query.Outputs, logical.Output{Name: e.leaf.Name, Expr: e.leaf})
			}
		}
	}
	if p.NoRPK || query.Limit <= costGet {
		return nil
	}
	err := p.Run(query, func(n int, values []*types.Vector) error {
		for i, v := range values {
			rows[query.Outputs[i].Expr.Column].AppendAll(v)
		}
		origin.count += float64(n)
		return nil
	})
	if origin.rows = rows; err == nil && origin.count < float64(query.Limit) {
		p.pushKeys(origin, p.uses)
	}
	return err
}

// read gives each the rows that the use's access finds, with a vector for each of VersionLeaves after the table's own.
func (p *Plan) read(ctx context.Context, u *use, adjust func(*hbase.Request), each Emit) error {
	r, err := u.request(ctx)
	if err != nil {
		return err
	}
	adjust(r)
	return u.table.Read(ctx, r, func(rows *hbase.Rows) error {
		p.RowsRead[u.table.Def.Name] += int64(rows.Count)
		if r.Versions {
			marks, times := &types.Vector{Kind: types.KindText}, &types.Vector{Kind: types.KindInt}
			shared := &types.Vector{Kind: types.KindInt, Ints: make([]int64, rows.Count)}
			for i, v := range rows.Versions {
				if marks.Texts, times.Ints = append(marks.Texts, string(v.Mark)), append(times.Ints, v.Time); v.IsShared {
					shared.Ints[i] = 1
				}
			}
			rows.Columns = append(rows.Columns, marks, times, shared)
		}
		if rows.Count == 0 {
			return nil
		}
		return each(rows.Count, rows.Columns)
	})
}

func evaluatorOf(ctx context.Context, n int, columns []*types.Vector) *expr.Evaluator {
	return expr.NewEvaluator(expr.Within(ctx, constraint.RowsOf(columns, n)))
}

// filterRows returns the rows for which a condition is true.
func filterRows(ctx context.Context, condition *expr.Expr, n int, columns []*types.Vector) (int, []*types.Vector, error) {
	if condition.IsTrue() {
		return n, columns, nil
	}
	rows, err := evaluatorOf(ctx, n, columns).Compile(condition).Select()
	if err != nil || len(rows) == n {
		return n, columns, err
	}
	kept := make([]*types.Vector, len(columns))
	for c, v := range columns {
		if v != nil {
			kept[c] = new(types.Vector)
			types.Take(kept[c], v, rows)
		}
	}
	return len(rows), kept, nil
}

// SizeOf is about the memory that some vectors take. It passes over nil.
func SizeOf(columns []*types.Vector) (bytes int64) {
	for _, v := range columns {
		if v != nil {
			bytes += int64(8*len(v.Ints) + 24*len(v.Decs) + 16*len(v.Texts) + len(v.Nulls))
			for _, text := range v.Texts {
				bytes += int64(len(text))
			}
		}
	}
	return bytes
}

// ErrTooLarge is for a statement that must hold more of a foreign table than it may.
func ErrTooLarge(table string, limit int64) error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "the rows that the statement needs of foreign table %q take more than %s; narrow it, or give rpkdb more --memory",
		table, humanize.IBytes(uint64(limit)))
}

func (u *use) clear() {
	u.rows, u.count = make([]*types.Vector, len(u.domains), len(u.domains)+versionParts), 0
	for c, column := range u.table.Def.Columns {
		u.rows[c] = &types.Vector{Kind: column.Type.Kind()}
	}
	u.rows = append(u.rows, &types.Vector{Kind: types.KindText}, &types.Vector{}, &types.Vector{})
}

// readAll reads a use's rows into memory. If c is not nil, it combines them whenever they grow large.
func (p *Plan) readAll(ctx context.Context, u *use, c *combiner) error {
	if p.Dry {
		p.describe(u, nil)
		u.count = u.expected()
		return nil
	}
	start, before, others, filter := time.Now(), p.RowsRead[u.table.Def.Name], p.Bytes, expr.And(u.filters...)
	u.clear()
	err := p.read(ctx, u, func(*hbase.Request) {}, func(n int, columns []*types.Vector) (err error) {
		if n, columns, err = filterRows(ctx, filter, n, columns); err != nil {
			return err
		}
		for i, v := range columns {
			if v != nil {
				u.rows[i].AppendAll(v)
			}
		}
		u.count, p.Bytes = u.count+float64(n), p.Bytes+SizeOf(columns)+8*int64(n)
		if c != nil && p.Bytes-others-c.bytes > min(combineBytes, p.MemoryBytes/4) {
			err = c.combine()
			p.Bytes = others + c.bytes
		}
		if err == nil && p.Bytes > p.MemoryBytes {
			return ErrTooLarge(u.table.Def.Name, p.MemoryBytes)
		}
		return err
	})
	p.describe(u, &scanStats{p.RowsRead[u.table.Def.Name] - before, time.Since(start)})
	return err
}

// maxDryRows bounds the dummy rows with which EXPLAIN plans the rest of the query.
const maxDryRows = 1 << 20

// substitute puts the rows in the table's place. The first column is filled even if it is not needed, since its length is the row count.
func (u *use) substitute() {
	values := slices.Clone(u.rows)
	if values == nil {
		values = slices.Repeat([]*types.Vector{{Ints: make([]int64, int(min(u.count, maxDryRows)))}}, len(u.domains)+versionParts)
	} else if !u.needed[0] {
		values[0] = &types.Vector{Ints: make([]int64, int(u.count))}
	}
	u.source.Table, u.source.Values = nil, values
}
