package service

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/server/api"
)

const (
	// responseBytes is about the size of a response's rows. gRPC's clients take 4 MiB by default.
	responseBytes = 1 << 20
	// valueBytes is about the most that a value takes, besides the bytes of a text.
	valueBytes = 32
	// maxParameters is PostgreSQL's limit.
	maxParameters = math.MaxUint16
)

// rowsWithin returns the end and the size of the rows from from on that make up about limit bytes. There is at least one.
func rowsWithin(values []*types.Vector, from, end, limit int) (to, size int) {
	for to = from; to < end; to++ {
		row := valueBytes * len(values)
		for _, v := range values {
			if v.Kind == types.KindText && !v.IsNull(to) {
				row += len(v.Texts[to])
			}
		}
		if to > from && size+row > limit {
			break
		}
		size += row
	}
	return to, size
}

// convertAll leaves the zero value in the place of a NULL.
func convertAll[From, To any](v *types.Vector, held []From, convert func(From) To) []To {
	out := make([]To, len(held))
	for row, value := range held {
		if !v.IsNull(row) {
			out[row] = convert(value)
		}
	}
	return out
}

func same[T any](value T) T { return value }

// valuesOf copies a vector for a response.
func valuesOf(zone *types.Zone, t types.Type, v types.Vector) *api.Values {
	out := &api.Values{}
	if slices.Contains(v.Nulls, true) {
		out.Nulls = slices.Clone(v.Nulls)
	}
	switch {
	case t.IsInteger():
		out.Ints = convertAll(&v, v.Ints, same)
	case t.IsFloat():
		out.Doubles = convertAll(&v, v.Ints, types.ToFloat)
	case t.ID == types.Bool:
		out.Bools = convertAll(&v, v.Ints, func(held int64) bool { return held != 0 })
	case t.ID == types.Bytea:
		out.Bytes = convertAll(&v, v.Texts, types.ToBytes)
	case t.IsHeldAsPrinted():
		out.Texts = convertAll(&v, v.Texts, same)
	default:
		out.Texts = formatAll(zone, t, &v)
	}
	return out
}

// formatAll cuts its texts from one string.
func formatAll(zone *types.Zone, t types.Type, v *types.Vector) []string {
	texts, ends, buffer := make([]string, v.Len()), make([]int, v.Len()), make([]byte, 0, 16*v.Len())
	for row := range ends {
		if !v.IsNull(row) {
			buffer = zone.AppendFormat(buffer, t, v.Get(row))
		}
		ends[row] = len(buffer)
	}
	all, start := string(buffer), 0
	for row, end := range ends {
		texts[row], start = all[start:end], end
	}
	return texts
}

func heldBool(b bool) types.Value {
	if b {
		return types.Value{Int: 1}
	}
	return types.Value{}
}

func paramsOf(values []*api.Value) ([]bind.Param, error) {
	if len(values) > maxParameters {
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "the request has %d parameters, and the limit is %d", len(values), maxParameters)
	}
	params := make([]bind.Param, len(values))
	for i, value := range values {
		switch p := &params[i]; v := value.GetKind().(type) {
		case *api.Value_Bool:
			p.Type.ID, p.Value = types.Bool, heldBool(v.Bool)
		case *api.Value_Int:
			if p.Type.ID, p.Value.Int = types.BigInt, v.Int; v.Int == int64(int32(v.Int)) {
				p.Type.ID = types.Integer
			}
		case *api.Value_Double:
			p.Type.ID, p.Value.Int = types.Double, types.FromFloat(v.Double)
		case *api.Value_Bytes:
			p.Type.ID, p.Value.Text = types.Bytea, types.FromBytes(v.Bytes)
		case *api.Value_Text:
			var err error
			if p.Value, err = types.Parse(types.Type{ID: types.Text}, v.Text); err != nil {
				return nil, fmt.Errorf("parameter $%d: %w", i+1, err)
			}
		default:
			if p.Value.Null = value.GetNull(); !p.Value.Null {
				return nil, invalid("parameter $%d has no value; for NULL, set null to true", i+1)
			}
		}
	}
	return params, nil
}

// vectorOf converts a request's values, of which there must be as many as rows, to a column's type.
func vectorOf(zone *types.Zone, t types.Type, values *api.Values, rows int) (*types.Vector, error) {
	valueAt, err := readerOf(zone, t, values, rows)
	if err != nil {
		return nil, err
	}
	out := &types.Vector{}
	out.Reset(t.Kind(), rows)
	for row := range rows {
		value := types.Value{Null: true}
		if !values.IsNull(row) {
			if value, err = valueAt(row); err != nil {
				return nil, fmt.Errorf("row %d: %w", row+1, err)
			}
		}
		out.Set(row, value)
	}
	return out, nil
}

func readerOf(zone *types.Zone, t types.Type, v *api.Values, rows int) (func(row int) (types.Value, error), error) {
	filled := len(v.Ints) + len(v.Doubles) + len(v.Bools) + len(v.Bytes) + len(v.Texts)
	switch {
	case v.Len() != rows:
		return nil, invalid("it has %d values, but the first column has %d", v.Len(), rows)
	case len(v.Nulls) != 0 && len(v.Nulls) != rows:
		return nil, invalid("it has %d values, but nulls has %d elements", rows, len(v.Nulls))
	case filled == 0 && !slices.Contains(v.Nulls, false):
		return nil, nil
	case filled != rows || max(len(v.Ints), len(v.Doubles), len(v.Bools), len(v.Bytes), len(v.Texts)) != rows:
		return nil, invalid("exactly one of ints, doubles, bools, bytes and texts must hold its %d values", rows)
	case len(v.Texts) > 0:
		return func(row int) (types.Value, error) { return zone.Parse(t, v.Texts[row]) }, nil
	case len(v.Ints) > 0 && t.IsNumber():
		low, high := t.Limits()
		return func(row int) (types.Value, error) {
			if n := v.Ints[row]; t.IsInteger() && low <= n && n <= high {
				return types.Value{Int: n}, nil
			}
			return types.Parse(t, strconv.FormatInt(v.Ints[row], 10))
		}, nil
	case len(v.Doubles) > 0 && t.IsNumber() && !t.IsInteger():
		return func(row int) (types.Value, error) {
			return types.Parse(t, strconv.FormatFloat(v.Doubles[row], 'g', -1, 64))
		}, nil
	case len(v.Bools) > 0 && t.ID == types.Bool:
		return func(row int) (types.Value, error) { return heldBool(v.Bools[row]), nil }, nil
	case len(v.Bytes) > 0 && t.ID == types.Bytea:
		return func(row int) (types.Value, error) { return types.Value{Text: types.FromBytes(v.Bytes[row])}, nil }, nil
	}
	return nil, sqlerr.New(sqlerr.DatatypeMismatch, "its values do not suit the type %s; texts suit every type", t)
}
