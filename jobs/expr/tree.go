package expr

import (
	"encoding/binary"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

var (
	boolType      = types.Type{ID: types.Bool}
	integerType   = types.Type{ID: types.Integer}
	bigintType    = types.Type{ID: types.BigInt}
	numericType   = types.Type{ID: types.Numeric}
	doubleType    = types.Type{ID: types.Double}
	dateType      = types.Type{ID: types.Date}
	timestampType = types.Type{ID: types.Timestamp}
	realType      = types.Type{ID: types.Real}
	instantType   = types.Type{ID: types.TimestampTZ}
	timeType      = types.Type{ID: types.Time}
	intervalType  = types.Type{ID: types.Interval}
	textType      = types.Type{ID: types.Text}
)

// Const is the value v of type t. A quoted literal or a NULL has the type Unknown.
func Const(t types.Type, v types.Value) *Expr {
	e := &Expr{Op: OpConst, Type: t}
	switch {
	case v.Null:
		e.Value.Null, e.Nullable = true, true
	case t.Kind() == types.KindInt:
		e.Value.Int, e.Range = v.Int, Range{v.Int, v.Int}
	case t.Kind() == types.KindDec:
		e.Value.Dec = v.Dec
	default:
		e.Value.Text = v.Text
	}
	return e
}

// Bool is the constant true or false.
func Bool(b bool) *Expr { return intConst(boolType, batch.Bit(b)) }

func intConst(t types.Type, n int64) *Expr { return Const(t, types.Value{Int: n}) }

func null(t types.Type) *Expr { return Const(t, types.Value{Null: true}) }

// Column reads a column whose values, for a type of KindInt, lie within r.
func Column(source, column int, name string, t types.Type, r Range, nullable bool) *Expr {
	return &Expr{Op: OpColumn, Type: t, Source: source, Column: column, Name: name, Range: r, Nullable: nullable}
}

// Lookup is table[index], where the table is of KindInt and neither has a NULL.
func Lookup(name string, t types.Type, table *types.Vector, index *Expr) *Expr {
	return &Expr{Op: OpLookup, Type: t, Name: name, Table: table, Args: []*Expr{index}, Range: Range{slices.Min(table.Ints), slices.Max(table.Ints)}}
}

// OrNull returns e with all its columns marked nullable. No simplification in e may have assumed that they are not.
func (e *Expr) OrNull() *Expr {
	if e.isConst() || e.Nullable && len(e.Args) == 0 {
		return e
	}
	clone := *e
	clone.Nullable, clone.Args = true, slices.Clone(e.Args)
	for i, arg := range e.Args {
		clone.Args[i] = arg.OrNull()
	}
	return &clone
}

// IsVolatile tells whether e may give another value each time, and so must be evaluated once for each row.
func (e *Expr) IsVolatile() bool {
	return e.Op == OpCall && (IsVolatile(e.Name) || e.Name == localEffectName) || slices.ContainsFunc(e.Args, (*Expr).IsVolatile)
}

// IsTrue tells whether e is the constant true.
func (e *Expr) IsTrue() bool { return e.isValue() && e.Type.ID == types.Bool && e.Value.Int != 0 }

func (e *Expr) isConst() bool { return e.Op == OpConst }

func (e *Expr) isNull() bool { return e.Op == OpConst && e.Value.Null }

// isValue is true for a constant other than NULL.
func (e *Expr) isValue() bool { return e.Op == OpConst && !e.Value.Null }

func (e *Expr) isNullable() bool { return e.Nullable }

func (e *Expr) isUnknown() bool { return e.Type.ID == types.Unknown }

func (e *Expr) readsSource() bool { return e.Op == OpColumn || e.Op == OpCode || e.Op == OpPosition }

func every(list []*Expr, test func(*Expr) bool) bool {
	for _, e := range list {
		if !test(e) {
			return false
		}
	}
	return true
}

// Walk visits e and then its descendants, from left to right.
func (e *Expr) Walk(visit func(*Expr)) {
	visit(e)
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
}

// Rewrite offers nodes to replace from the top down. A result other than nil
// takes the place of that subtree, and must have its values. What does not
// change is shared with e.
func (e *Expr) Rewrite(replace func(*Expr) *Expr) *Expr {
	if replacement := replace(e); replacement != nil {
		return replacement
	}
	result := e
	for i, arg := range e.Args {
		rewritten := arg.Rewrite(replace)
		if rewritten == arg {
			continue
		}
		if result == e {
			clone := *e
			clone.Args = slices.Clone(e.Args)
			result = &clone
		}
		result.Args[i] = rewritten
	}
	return result
}

// Sources has bit s set if e reads source s.
func (e *Expr) Sources() uint64 {
	if e.readsSource() {
		return 1 << e.Source
	}
	var set uint64
	for _, arg := range e.Args {
		set |= arg.Sources()
	}
	return set
}

// CanFail tells whether evaluating e may raise an error for some row.
func (e *Expr) CanFail() bool { return e.Checked || slices.ContainsFunc(e.Args, (*Expr).CanFail) }

// Key is equal for two trees that differ in nothing but the Name of leaves and
// lookups, and what is known about their values. It is not meant to be read.
func (e *Expr) Key() string { return string(e.appendKey(make([]byte, 0, 128))) }

func (e *Expr) appendKey(key []byte) []byte {
	key = e.appendOwnKey(key)
	if e.Table != nil {
		for i := range e.Table.Len() {
			key = appendValueKey(key, e.Table.Kind, e.Table.Get(i))
		}
	}
	for _, arg := range e.Args {
		key = arg.appendKey(key)
	}
	return key
}

// appendOwnKey leaves out the arguments and the table's values, but counts them.
func (e *Expr) appendOwnKey(key []byte) []byte {
	key = append(key, byte(e.Op), byte(e.Type.ID))
	key = appendVarints(key, int64(e.Type.Size), int64(e.Type.Scale), int64(len(e.Args)))
	if t := &e.Type; t.Enum != (types.Labels{}) || !t.Collation.IsZero() {
		key = append(appendVarints(key, int64(t.OID()), int64(t.Collation.Info().OID)), t.Collation.Info().Rival...)
	}
	key = append(key, 0)
	if e.Type.IsComposite() {
		key = e.Type.Fields.AppendKey(append(key, byte(e.Type.Of)))
	}
	if e.Body != nil {
		key = e.Body.appendKey(append(key, '{'))
	}
	switch e.Op {
	case OpConst:
		return appendValueKey(key, e.Type.Kind(), e.Value)
	case OpColumn, OpCode, OpApply:
		return appendVarints(key, int64(e.Source), int64(e.Column))
	case OpPosition:
		return appendVarints(key, int64(e.Source))
	case OpRange:
		return appendVarints(key, e.Bounds.Min, e.Bounds.Max)
	case OpLookup, OpIn:
		return appendVarints(key, int64(e.Table.Len()))
	case OpCall:
		return append(append(key, e.Name...), 0)
	}
	return key
}

func appendVarints(key []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		key = binary.AppendVarint(key, n)
	}
	return key
}

func appendValueKey(key []byte, kind types.Kind, v types.Value) []byte {
	key = append(key, byte(batch.Bit(v.Null)))
	switch {
	case v.Null:
		return key
	case kind == types.KindInt:
		return appendVarints(key, v.Int)
	case kind == types.KindDec:
		return v.Dec.AppendWide(appendVarints(key, int64(v.Dec.Lo), v.Dec.Hi, int64(v.Dec.Scale)))
	}
	return append(appendVarints(key, int64(len(v.Text))), v.Text...)
}

func sameTable(a, b *types.Vector) bool {
	if a == b {
		return true
	}
	if a == nil || b == nil || a.Kind != b.Kind || a.Len() != b.Len() {
		return false
	}
	for i := range a.Len() {
		if !a.Get(i).Same(b.Get(i)) {
			return false
		}
	}
	return true
}
