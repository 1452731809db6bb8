package hbase

import (
	"bytes"
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/keys"
)

// A Path finds rows by some columns: it is the row key, an index, or the RPK table of a foreign key.
// The last two are tables of entries, each a row with one cell:
//
//	index       the values, as package keys has them | row key | tag     e:k = row key
//	RPK table   the target's row key | 00            | row key | tag     e:k = row key
//
// So a list is the entries that start with its target's key. Invariants:
//  1. Every row has its entry, unless the Path is not Ready. An entry is written before its row, and removed after.
//  2. An entry may be stale. Whoever follows one looks at the row.
//  3. The tag is the start of the row's mark, and is new whenever a Path's column changes. So no
//     write removes an entry that a later one needs.
type Path struct {
	Of      *Table
	Name    string
	Columns []int
	Unique  bool
	// Lookup is zero for the row key.
	schema.Lookup
	// Key and Target are those of a foreign key.
	Key    *schema.ForeignKey
	Target *Table
}

// LookupsOf returns, for each index and then each foreign key, its key in Foreign.Lookups. It changes if its entries would.
func LookupsOf(def *schema.Table) []string {
	var names []string
	for _, index := range def.Indexes {
		names = append(names, fmt.Sprintf("index %q on %q, unique %t", index.Name, def.Names(index.Columns), index.Unique))
	}
	for _, key := range def.ForeignKeys {
		names = append(names, fmt.Sprintf("key %q on %q to %q", key.Name, def.Names(key.Columns), key.Target))
	}
	return names
}

// IsPrimary tells whether the path is the row key.
func (p *Path) IsPrimary() bool { return p.Table == "" }

// String names the path for people.
func (p *Path) String() string {
	switch {
	case p.IsPrimary():
		return "the row key"
	case p.Key != nil:
		return "the RPK table of " + p.Name
	}
	return "index " + p.Name
}

// AppendPart adds the value of one of Columns to a prefix that has those before it. It reports false if no row can have the value.
func (p *Path) AppendPart(dst []byte, part int, v types.Value) (_ []byte, ok bool) {
	switch {
	case p.IsPrimary():
		return p.Of.appendKeyPart(dst, part, v)
	case p.Key == nil:
		dst = keys.AppendValue(dst, p.Of.columns[p.Columns[part]].typ.Kind(), v)
		return dst, len(dst) <= maxKeyBytes
	}
	if dst, ok = p.Target.appendKeyPart(dst, part, v); part == len(p.Columns)-1 {
		dst = append(dst, 0)
	}
	return dst, ok
}

// HasNull tells whether a row has no value in one of Columns.
func (p *Path) HasNull(row []types.Value) bool {
	return slices.ContainsFunc(p.Columns, func(c int) bool { return row[c].Null })
}

// Covers tells whether a row has an entry.
func (p *Path) Covers(row []types.Value) bool {
	return row != nil && !row[p.Columns[0]].Null && (p.Key == nil || !p.HasNull(row))
}

// Prefix encodes all of Columns of a row that the path covers.
func (p *Path) Prefix(row []types.Value) (prefix []byte, ok bool) {
	prefix = make([]byte, 0, 32)
	for part, c := range p.Columns {
		if prefix, ok = p.AppendPart(prefix, part, row[c]); !ok {
			break
		}
	}
	return prefix, ok
}

// ListOf returns the prefix of the entries that refer to a row key of Target.
func ListOf(target []byte) []byte { return append(slices.Clip(target), 0) }

// TargetOf undoes ListOf.
func TargetOf(prefix []byte) []byte { return prefix[:len(prefix)-1] }

// A Range is the keys from Start up to, but not including, Stop. An empty Stop is no bound.
type Range struct{ Start, Stop []byte }

// Under returns the keys that start with prefix.
func Under(prefix []byte) Range {
	stop := slices.Clone(prefix)
	for len(stop) > 0 && stop[len(stop)-1] == 0xFF {
		stop = stop[:len(stop)-1]
	}
	if len(stop) > 0 {
		stop[len(stop)-1]++
	}
	return Range{prefix, stop}
}

// Narrows tells whether a span of one of Columns is a range of keys.
func (p *Path) Narrows(part int) bool {
	c := &p.Of.columns[p.Columns[part]]
	return p.Key == nil && (!p.IsPrimary() || c.sorts() || c.isSigned())
}

// Sorts tells whether row keys are in the order of one of their parts, where those before it are equal.
func (t *Table) Sorts(part int) bool {
	return t.columns[t.Def.PrimaryKey[part]].sorts() && (!t.isSeparated(part) || t.Def.Foreign.Separator == 0)
}

// AppendRanges adds those that hold the keys with a prefix whose next part, which Narrows, is in a span.
func (p *Path) AppendRanges(dst []Range, prefix []byte, part int, s Span) []Range {
	c := &p.Of.columns[p.Columns[part]]
	var spans []byteSpan
	if p.IsPrimary() {
		spans = c.spans(s)
	} else {
		spans = make([]byteSpan, 1)
		if !s.Low.Null {
			spans[0].low = keys.AppendValue(nil, c.typ.Kind(), s.Low)
		}
		if !s.High.Null {
			spans[0].high = keys.AppendValue(nil, c.typ.Kind(), s.High)
		}
	}
	for _, span := range spans {
		low, high := span.low, span.high
		if p.IsPrimary() && p.Of.isSeparated(part) && !p.Of.Sorts(part) {
			// A key may sort after those of a longer value, so only what all the values start with bounds it.
			shared := 0
			for shared < min(len(low), len(high)) && low[shared] == high[shared] {
				shared++
			}
			high = high[:shared]
		}
		// HBase refuses a longer bound.
		start, last := slices.Concat(prefix, low), slices.Concat(prefix, high)
		r := Range{start[:min(len(start), maxKeyBytes)], Under(last[:min(len(last), maxKeyBytes)]).Stop}
		if len(r.Stop) == 0 || bytes.Compare(r.Start, r.Stop) < 0 {
			dst = append(dst, r)
		}
	}
	return dst
}

// Merge sorts ranges in place, and joins those that touch.
func Merge(ranges []Range) []Range {
	slices.SortFunc(ranges, func(a, b Range) int { return bytes.Compare(a.Start, b.Start) })
	merged := ranges[:min(1, len(ranges))]
	for _, r := range ranges[len(merged):] {
		switch last := &merged[len(merged)-1]; {
		case len(last.Stop) == 0:
		case bytes.Compare(r.Start, last.Stop) > 0:
			merged = append(merged, r)
		case len(r.Stop) == 0 || bytes.Compare(r.Stop, last.Stop) > 0:
			last.Stop = r.Stop
		}
	}
	return merged
}
