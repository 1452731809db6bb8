package loader

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/kernel"
	"rpkdb/loader/records"
)

var (
	recordEnd   = []byte{records.End}
	recordMarks = byteSet(records.End, records.Null, records.Value)
)

func lastRecordMark(text []byte) int { return bytes.LastIndexByte(text, records.End) + 1 }

// startRecords sets the format of a stream of package records from its header.
func (c *chunker) startRecords() error {
	text, end, err := c.readUntil(nil, func(text []byte) int { return bytes.IndexByte(text, records.End) + 1 })
	if err != nil {
		return err
	}
	names := strings.Split(string(text[:max(end-1, 0)]), string([]byte{records.Value}))
	names, unit := names[:len(names)-1], names[len(names)-1]
	if len(names) == 0 || unit != records.Line && unit != records.Row && unit != records.Record {
		return c.damagedRecords(c.next)
	}
	c.units[c.next>>lineBits], c.carry, c.format.kind = unit, text[end:], recordStream
	return c.takeColumns(names)
}

func (in *input) damagedRecords(at origin) error {
	return sqlerr.New(sqlerr.BadFileFormat, "the stream of rows for %s is damaged", in.names[at>>lineBits])
}

// splitRecords finds the fields of a chunk's records, up to the first that is malformed.
func (f *fields) splitRecords(in *input, c *chunk) error {
	f.text, f.stride, f.origins = c.rows.text, len(c.format.columns)+1, f.origins[:0]
	f.findAll(&recordMarks)
	if len(f.ends)-1 != c.lines*f.stride {
		return in.damagedRecords(c.first)
	}
	file := c.first - lineOf(c.first)
	for i := f.stride; i < len(f.ends); i += f.stride {
		number, err := strconv.ParseUint(view(f.text[f.ends[i-1]+1:f.ends[i]]), 10, lineBits)
		if err != nil || f.text[f.ends[i]] != records.End {
			return in.damagedRecords(c.first)
		}
		f.origins = append(f.origins, file+int64(number))
	}
	return nil
}

// findAll ends a field at each byte that is in set.
func (f *fields) findAll(set *kernel.ByteSet) {
	rest := f.mark(set)
	f.ends = slices.Grow(append(f.ends[:0], -1), kernel.Count(f.mask)+kernel.Slack)
	f.ends = f.ends[:1+kernel.Positions(f.ends[1:cap(f.ends)], f.mask, 0)]
	for i := len(f.text) - len(rest); i < len(f.text); i++ {
		if set.Has(f.text[i]) {
			f.ends = append(f.ends, int64(i))
		}
	}
}

func byteSet(members ...byte) (set kernel.ByteSet) {
	for _, b := range members {
		set.Add(b)
	}
	return set
}
