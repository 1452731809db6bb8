package loader

import (
	"slices"

	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// fields are a chunk divided into records and fields, whatever its format.
//
// Field i is the text between ends[i] and ends[i+1], and a record is stride fields.
type fields struct {
	text    []byte
	ends    []int64
	stride  int
	origins []origin // of each record
	mask    []uint64
}

// parse turns a chunk's text into its rows. At a fault it keeps the rows before it.
func (in *input) parse(c *chunk, f *fields) (fault error) {
	if c.format.csv {
		fault = f.splitCSV(in, c)
	} else {
		fault = f.splitTbl(in, c)
	}
	b, rows := c.rows, len(f.origins)
	b.resize(rows)
	copy(b.origins, f.origins)
	for row := range b.weights {
		b.weights[row] = in.batches.rowBytes + int32(f.ends[(row+1)*f.stride]-f.ends[row*f.stride])
	}
	for field, column := range c.format.columns {
		def := in.def.Columns[column]
		if row, err := f.parseColumn(&b.columns[column], def, field, rows, c.format.csv); err != nil {
			rows, fault = row, in.fault(b.origins[row], sqlerr.CodeOf(err), "column %s: %v", def.Name, err)
		}
	}
	if visible := len(in.def.Visible()); len(c.format.columns) < visible {
		for column := range visible {
			if v := &b.columns[column]; !slices.Contains(c.format.columns, column) {
				for row := range b.len() {
					v.Set(row, types.Value{Null: true})
				}
			}
		}
	}
	if rows < b.len() {
		b.truncate(rows)
	}
	return fault
}

// parseColumn reads one field of the first rows records. If it fails, it returns the row at fault.
func (f *fields) parseColumn(v *types.Vector, def schema.Column, field, rows int, csv bool) (row int, err error) {
	text, ends, stride := view(f.text), f.ends, f.stride
	var parseInt func(string) (int64, error)
	if v.Kind == types.KindInt {
		parseInt = types.IntParser(def.Type)
	}
	for i := field; row < rows; row, i = row+1, i+stride {
		value := text[ends[i]+1 : ends[i+1]]
		switch {
		case value == "" && f.isNull(def, i, csv):
			if def.NotNull {
				return row, sqlerr.New(sqlerr.NotNullViolation, "the field is empty, but the column is NOT NULL")
			}
			v.Set(row, types.Value{Null: true})
		case v.Kind == types.KindInt:
			v.Ints[row], err = parseInt(value)
		case v.Kind == types.KindText:
			v.Texts[row], err = types.ParseText(def.Type, value)
		default:
			var parsed types.Value
			parsed, err = types.Parse(def.Type, value)
			v.Decs[row] = parsed.Dec
		}
		if err != nil {
			return row, err
		}
	}
	return row, nil
}

// isNull tells whether field i, which is empty, stands for NULL.
func (f *fields) isNull(def schema.Column, i int, csv bool) bool {
	if csv {
		return f.text[f.ends[i+1]] == afterPlain
	}
	return !def.NotNull || !def.Type.IsText()
}
