package hbase

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// What users have stored must stay readable, so these bytes never change.
func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		typ                  types.Type
		value                string
		ordered, java, texts string
	}{
		{types.Type{ID: types.Bool}, "t", "ff", "ff", "true"},
		{types.Type{ID: types.SmallInt}, "-2", "7ffe", "fffe", "-2"},
		{types.Type{ID: types.Integer}, "258", "80000102", "00000102", "258"},
		{types.Type{ID: types.BigInt}, "-1", "7fffffffffffffff", "ffffffffffffffff", "-1"},
		{types.Type{ID: types.Real}, "1.5", "bff8000000000000", "3fc00000", "1.5"},
		{types.Type{ID: types.Double}, "-2", "4000000000000000", "c000000000000000", "-2"},
		{types.Type{ID: types.Numeric, Size: 5, Scale: 2}, "1.28", "8000000000000080", "000000020080", "1.28"},
		{types.Type{ID: types.Numeric}, "-1.280", "2d312e323830", "00000003fb00", "-1.280"},
		{types.Type{ID: types.Date}, "1969-12-31", "7fffffff", "fffffffffad9a400", "1969-12-31"},
		{types.Type{ID: types.Timestamp}, "1970-01-01 00:00:00.001", "80000000000003e8", "0000000000000001", "1970-01-01 00:00:00.001"},
		{types.Type{ID: types.TimestampTZ}, "1970-01-01 00:00:00+00", "8000000000000000", "0000000000000000", "1970-01-01 00:00:00+00"},
		{types.Type{ID: types.Interval}, "1 day", "3120646179", "3120646179", "1 day"},
		{types.Type{ID: types.Text}, "é", "c3a9", "c3a9", "é"},
		{types.Type{ID: types.Bytea}, `\x0041`, "0041", "0041", "\x00A"},
	} {
		value, err := types.Parse(c.typ, c.value)
		if err != nil {
			t.Fatal(err)
		}
		for encoding, want := range map[schema.Encoding]string{schema.Ordered: c.ordered, schema.JavaBytes: c.java, schema.AsText: hex.EncodeToString([]byte(c.texts))} {
			column := newColumn(c.typ, encoding)
			data, ok := column.append(nil, value)
			if back, err := column.decode(data); !ok || hex.EncodeToString(data) != want || err != nil || back != value {
				t.Errorf("%s %s as %s is %x, want %s; it reads back as %v (%v)", c.typ, c.value, encoding, data, want, back, err)
			}
		}
	}
}

func TestAnyBytesAreAValueOrAnError(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for id := types.Bool; id <= types.JSONB; id++ {
		for _, encoding := range []schema.Encoding{schema.Ordered, schema.JavaBytes, schema.AsText} {
			column := newColumn(types.Type{ID: id}, encoding)
			for range 300 {
				data := make([]byte, []int{1, 2, 4, 8, 8, 9}[random.IntN(6)])
				for i := range data {
					data[i] = []byte{0, 0, 0x7F, 0x80, 0xFF, '1'}[random.IntN(6)]
				}
				if v, err := column.decode(data); err == nil {
					if _, err := types.Parse(column.typ, types.Format(column.typ, v)); err != nil {
						t.Errorf("%x as %s %s gives no value of the type: %v", data, encoding, column.typ, err)
					}
				}
			}
		}
	}
}

func TestRangesHoldTheKeysOfTheirValues(t *testing.T) {
	texts, numbers := []string{"", "a", "a!", "ab", "a~", "b", "é"}, []int64{-1 << 31, -256, -1, 0, 1, 255, 1<<31 - 1}
	valueOf := func(part, i int) types.Value {
		switch {
		case i == len(texts):
			return types.Value{Null: true}
		case part == 0:
			return types.Value{Text: texts[i]}
		}
		return types.Value{Int: numbers[i]}
	}
	for _, f := range []schema.Foreign{{Encoding: schema.Ordered}, {Encoding: schema.JavaBytes, Separator: '#'}} {
		table := new(Catalog).Open(&schema.Table{Foreign: &f, PrimaryKey: []int{0, 1}, Columns: []schema.Column{
			{Type: types.Type{ID: types.Text}, Cell: &schema.Cell{}}, {Type: types.Type{ID: types.Integer}, Cell: &schema.Cell{}},
		}})
		for n := range 2 * 8 * 8 * 7 {
			part, low, high, i := n%2, n/2%8, n/16%8, n/128
			row, prefix := []types.Value{valueOf(0, i), valueOf(1, i)}, []byte(nil)
			if part == 1 {
				prefix, _ = table.Primary.AppendPart(nil, 0, row[0])
			}
			key, err := table.KeyOf(row)
			if err != nil {
				t.Fatal(err)
			}
			ranges := Merge(table.Primary.AppendRanges(nil, prefix, part, Span{valueOf(part, low), valueOf(part, high)}))
			holds := slices.ContainsFunc(ranges, func(r Range) bool {
				return bytes.Compare(r.Start, key) <= 0 && (len(r.Stop) == 0 || bytes.Compare(key, r.Stop) < 0)
			})
			// The ranges of an integer are exact.
			if inSpan := (low == len(texts) || low <= i) && i <= high; inSpan && !holds || part == 1 && holds && !inSpan {
				t.Errorf("%s: key %q and the values %d to %d of part %d: %q", f.Encoding, key, low, high, part, ranges)
			}
		}
	}
}

func TestAColumnRefusesWhatItWouldRound(t *testing.T) {
	for id, n := range map[types.ID]int64{types.Real: types.FromFloat(0.1), types.SmallInt: 1 << 16, types.Timestamp: 1} {
		column := newColumn(types.Type{ID: id}, schema.JavaBytes)
		if data, ok := column.append(nil, types.Value{Int: n}); ok {
			t.Errorf("%s: got %x", column.typ, data)
		}
	}
}
