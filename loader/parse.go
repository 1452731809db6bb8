package loader

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
	"rpkdb/loader/records"
	"rpkdb/queries/constraint"
)

// fields are a chunk divided into records and fields, whatever its format.
//
// Field i is the text between ends[i] and ends[i+1], and a record is stride fields.
type fields struct {
	text    []byte
	ends    []int64
	stride  int
	origins []origin // of each record
	// ascii is set if every byte is from 1 to 127, so that no field's encoding needs checking.
	ascii bool
	mask  []uint64
}

// parse turns a chunk's text into its rows. At a fault it keeps the rows before it.
func (in *input) parse(c *chunk, f *fields) (fault error) {
	unusual := &notASCII
	switch c.format.kind {
	case tblFile:
		fault = f.splitTbl(in, c)
	case csvFile:
		fault = f.splitCSV(in, c)
	case recordStream:
		fault, unusual = f.splitRecords(in, c), &notASCIIOrMark
	}
	rest := f.mark(unusual)
	f.ascii = kernel.Count(f.mask) == 0 && !slices.ContainsFunc(rest, unusual.Has)
	b, rows := c.rows, len(f.origins)
	b.resize(rows)
	copy(b.origins, f.origins)
	for row := range b.weights {
		b.weights[row] = in.batches.rowBytes + int32(f.ends[(row+1)*f.stride]-f.ends[row*f.stride])
	}
	for field, column := range c.format.columns {
		def := in.def.Columns[column]
		if row, err := f.parseColumn(&b.columns[column], def, field, rows, c.format.kind); err != nil {
			rows, fault = row, in.fault(b.origins[row], sqlerr.CodeOf(err), "column %s: %v", def.Name, err)
		}
	}
	if rows < b.len() {
		b.truncate(rows)
	}
	// The rows before a fault are passed on, and so must be whole.
	for {
		row, err := in.complete(b, c.format.columns)
		if err == nil {
			return fault
		}
		fault = in.fault(b.origins[row], sqlerr.CodeOf(err), "%v", err)
		b.truncate(row)
	}
}

// complete gives the columns that a file lacks their defaults or generated values, and checks the rows. It returns the row at fault.
func (in *input) complete(b *batch, present []int) (row int, err error) {
	if b.len() == 0 {
		return 0, nil
	}
	var absent []int
	for c := range in.def.Visible() {
		if !slices.Contains(present, c) {
			absent = append(absent, c)
			if err := constraint.FillDefault(&b.columns[c], in.def, c, in.writer); err != nil {
				return 0, err
			}
		}
	}
	rows := constraint.Rows{Context: in.writer.Context, Count: b.len(), Column: func(c int) (*types.Vector, error) { return &b.columns[c], nil }}
	row, err = in.generator.Generate(rows, nil, func(c int, values *types.Vector) {
		b.columns[c].Reset(values.Kind, 0)
		b.columns[c].AppendAll(values)
		for row, text := range values.Texts {
			b.weights[row] += int32(len(text))
		}
	})
	if err != nil {
		return row, err
	}
	for _, check := range in.def.DomainChecks {
		absent = append(absent, check.Column)
	}
	return in.checker.Check(rows, absent)
}

// parseColumn reads one field of the first rows records. If it fails, it returns the row at fault.
func (f *fields) parseColumn(v *types.Vector, def schema.Column, field, rows int, kind formatKind) (row int, err error) {
	id := def.Type.ID
	dated := kind != recordStream && (id == types.Date || id == types.Timestamp || id == types.TimestampTZ)
	var parseInt func(string) (int64, error)
	if v.Kind == types.KindInt {
		parseInt = types.IntParser(def.Type)
	}
	for ; row < rows; row++ {
		switch {
		case v.Kind == types.KindInt:
			row = f.plainInts(v.Ints[:rows], row, field, parseInt, dated)
		case def.Type.IsText() && f.ascii:
			row = f.plainTexts(v.Texts[:rows], row, field, def.Type)
		}
		if row == rows {
			break
		}
		i := row*f.stride + field
		text, value := view(f.text)[f.ends[i]+1:f.ends[i+1]], types.Value{Null: true}
		switch {
		case dated && isDoubtfulDate(text):
			err = sqlerr.New(sqlerr.InvalidDatetimeFormat,
				"the date %q does not start with its year; give the order with rpkdb load --dates dmy or --dates mdy", types.FirstChars(text, 60))
		case text != "" || !f.isNull(def, i, kind):
			value, err = types.Parse(def.Type, text)
		case def.NotNull:
			err = sqlerr.New(sqlerr.NotNullViolation, "the field is empty, but the column is NOT NULL")
		}
		if err != nil {
			return row, err
		}
		v.Set(row, value)
	}
	return rows, nil
}

// isDoubtfulDate is true for one such as 01/02/2024, whose month PostgreSQL would take to be first.
func isDoubtfulDate(text string) bool {
	const digits = "0123456789"
	start := strings.IndexAny(text, digits)
	if start < 0 {
		return false
	}
	rest := strings.TrimLeft(text[start:], digits)
	return len(text)-start-len(rest) <= 2 && len(rest) > 1 && rest[1]-'0' <= 9 && !namesMonth(text[:start])
}

func namesMonth(words string) bool {
	words = strings.ToLower(words)
	return slices.ContainsFunc(strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec"), func(month string) bool { return strings.Contains(words, month) })
}

// plainInts reads a field from row on, and returns the first row where it is empty or wrong, or is dated and may not start with a year.
func (f *fields) plainInts(out []int64, row, field int, parse func(string) (int64, error), dated bool) int {
	text, ends := view(f.text), f.ends
	for i := row*f.stride + field; row < len(out); row, i = row+1, i+f.stride {
		value := text[ends[i]+1 : ends[i+1]]
		if value == "" || dated && (len(value) < 3 || value[0]-'0' > 9 || value[1]-'0' > 9 || value[2]-'0' > 9) {
			break
		}
		n, err := parse(value)
		if err != nil {
			break
		}
		out[row] = n
	}
	return row
}

// plainTexts reads an ASCII field from row on, and returns the first row where it is empty, too long or padded.
func (f *fields) plainTexts(out []string, row, field int, t types.Type) int {
	text, ends, stride := view(f.text), f.ends, f.stride
	longest, padded := uint(t.Size), t.ID == types.Char
	if longest == 0 {
		longest = maxLineBytes
	}
	for i := row*stride + field; row < len(out); row, i = row+1, i+stride {
		value := text[ends[i]+1 : ends[i+1]]
		if uint(len(value)-1) >= longest || padded && value[len(value)-1] == ' ' {
			break
		}
		out[row] = value
	}
	return row
}

var notASCII, notASCIIOrMark = nulAndHighBytes(0xff), nulAndHighBytes(records.End - 1)

func nulAndHighBytes(last int) (set kernel.ByteSet) {
	set.Add(0)
	for b := 0x80; b <= last; b++ {
		set.Add(byte(b))
	}
	return set
}

// mark sets the mask to the bytes of the text that are in set. It returns the rest of the text, too short for the mask.
func (f *fields) mark(set *kernel.ByteSet) (rest []byte) {
	f.mask = types.Sized(f.mask, len(f.text)/64)
	for i := range f.mask {
		f.mask[i] = ^uint64(0)
	}
	kernel.MaskSet(f.mask, f.text, set)
	return f.text[64*len(f.mask):]
}

// isNull tells whether field i, which is empty, stands for NULL.
func (f *fields) isNull(def schema.Column, i int, kind formatKind) bool {
	switch kind {
	case csvFile:
		return f.text[f.ends[i+1]] == afterPlain
	case recordStream:
		return f.text[f.ends[i+1]] == records.Null
	}
	return !def.NotNull || !def.Type.IsText()
}
